export { excludeFromDtos } from './derivation.js';
export type { DtoExclusions } from './dto-types.js';
export { CreateDto, UpdateDto } from './request-dto.js';
export { ResponseDto } from './response-dto.js';
