import { Entity, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { ApiProperty } from '@nestjs/swagger';
import { IsEmail, IsObject, IsUrl } from 'class-validator';
import { CreateDto, ResponseDto, UpdateDto } from 'nestjs-mikro-orm-filters/dto';

@Entity()
export class Webhook {
  @PrimaryKey({ type: 'integer' })
  id!: number;

  @Property({ type: 'text' })
  url!: string;

  @Property({ type: 'json' })
  headers!: object;
}

export class CreateWebhookDto extends CreateDto(Webhook, { exclude: ['headers'] }) {
  @IsUrl()
  declare url: string;

  @ApiProperty({ type: Object })
  @IsObject()
  headers!: object;
}

export class UpdateWebhookDto extends UpdateDto(Webhook, { include: ['url'] }) {}

export class WebhookDto extends ResponseDto(Webhook, { include: ['id', 'url'] }) {
  @ApiProperty()
  secure!: boolean;

  static override from(webhook: Webhook): WebhookDto {
    return Object.assign(super.from(webhook), { secure: webhook.url.startsWith('https:') });
  }
}

@Entity()
export class Account {
  @PrimaryKey({ type: 'integer' })
  id!: number;

  @Property({ type: 'text' })
  @IsEmail()
  email!: string;

  @Property({ type: 'text', hidden: true })
  role: string = 'member';

  @Property({ type: 'text', serializer: (card: string) => card.slice(-4), serializedName: 'cardEnding' })
  card!: string;
}

export class CreateAccountDto extends CreateDto(Account, { exclude: ['role'], entityValidators: true }) {}

export class AccountDto extends ResponseDto(Account, { serializedName: true }) {
  @ApiProperty({ type: String })
  declare cardEnding: string;
}
