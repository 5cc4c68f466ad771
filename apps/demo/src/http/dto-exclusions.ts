import { excludeFromDtos } from 'nestjs-mikro-orm-filters/dto';

// For the compiler, which also has to be told the name of the tenant property.
declare module 'nestjs-mikro-orm-filters/dto' {
  interface DtoExclusions {
    request: 'organisation' | 'author' | 'createdAt';
    response: 'organisation';
  }
}

excludeFromDtos({ request: ['author', 'createdAt'] });
