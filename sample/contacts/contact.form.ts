import { CharField, EmailField, IntegerField, ValidationError } from 'nestjs-rest-framework';

export class ContactForm {
  @CharField({ maxLength: 50 }) name!: string;
  @EmailField() email!: string;
  @CharField({ helpText: 'The programming language that you speak.' }) language!: string;
  @IntegerField({ minValue: 0 }) age!: number;

  cleanLanguage(language: string): string {
    if (language.toLowerCase() !== 'python') throw new ValidationError('Only Python is spoken here.');
    return language;
  }
}
