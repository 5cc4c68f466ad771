export { excludeFromDtos } from './derivation.js';
export type { DtoExclusions } from './dto-types.js';
export { CreateDto, UpdateDto } from './request-dto.js';
export { ResponseDto, type ResponseDtoClass } from './response-dto.js';
