import { Column, Entity, PrimaryGeneratedColumn } from 'typeorm';

@Entity('users')
export class User {
  @PrimaryGeneratedColumn() id!: number;
  @Column({ length: 150, unique: true }) username!: string;
  @Column({ length: 255, select: false }) passwordHash!: string;
  @Column({ default: false }) isStaff!: boolean;
}

declare module 'nestjs-rest-framework' {
  interface RestUser extends Pick<User, 'id' | 'username'> {}
}
