import { excludeFromDtos } from 'nestjs-mikro-orm-filters/dto';

// For the compiler, which also has to be told the names of the tenant property and the stamp.
declare module 'nestjs-mikro-orm-filters/dto' {
  interface DtoExclusions {
    request: 'organisation' | 'author' | 'createdAt' | 'deletedBy';
    response: 'organisation' | 'deletedBy';
  }
}

excludeFromDtos({ request: ['author', 'createdAt'] });
