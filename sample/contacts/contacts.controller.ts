import { Post } from '@nestjs/common';
import { ApiController, CleanedData } from 'nestjs-rest-framework';
import { ContactForm } from './contact.form.js';

@ApiController('contacts')
export class ContactsController {
  @Post()
  create(@CleanedData() contact: ContactForm): ContactForm {
    return contact;
  }
}
