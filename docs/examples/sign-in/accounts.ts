import { randomUUID } from 'node:crypto';
import { EntityManager } from '@mikro-orm/postgresql';
import { Injectable, UnauthorizedException } from '@nestjs/common';
import { GlobalFilters } from 'nestjs-mikro-orm-filters';
import { hashPassword, verifyPassword } from '../../../apps/demo/src/auth/passwords.js';
import { Organisation, User } from './entities.js';

/** What a token or a session says of its holder. */
export interface Claims {
  sub: number;
  org: string;
}

@Injectable()
export class Accounts {
  constructor(
    private readonly em: EntityManager,
    private readonly filters: GlobalFilters,
  ) {}

  async signUp(name: string, email: string, password: string): Promise<Claims> {
    const [org, passwordHash] = [randomUUID(), await hashPassword(password)];
    return this.filters.runAsTenant(org, async () => {
      const organisation = this.em.create(Organisation, { id: org, name });
      const user = this.em.create(User, { organisation, email, passwordHash });
      await this.em.flush();
      return { sub: user.id, org };
    });
  }

  async logIn(email: string, password: string): Promise<Claims> {
    const user = await this.filters.runAcrossTenants('login', () => this.em.findOne(User, { email }));
    if (!(await verifyPassword(password, user?.passwordHash)) || !user) throw new UnauthorizedException();
    return { sub: user.id, org: user.organisation.id };
  }

  async load({ sub, org }: Claims): Promise<User> {
    await this.filters.setTenant(org);
    return this.em.findOneOrFail(User, sub, { failHandler: () => new UnauthorizedException() });
  }
}
