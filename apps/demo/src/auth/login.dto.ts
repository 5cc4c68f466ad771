import { ApiProperty } from '@nestjs/swagger';
import { IsEmail, IsString, Matches } from 'class-validator';

export class LoginDto {
  @ApiProperty({ example: 'acme' })
  @Matches(/^[a-z0-9-]+$/)
  organisation!: string;

  @ApiProperty({ example: 'admin@acme.example' })
  @IsEmail()
  email!: string;

  @ApiProperty({ example: 'demo-password' })
  @IsString()
  password!: string;
}
