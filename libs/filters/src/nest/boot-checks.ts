const BOOT_CHECKS = Symbol('BootChecks');

function checksOn(type: object): (() => unknown)[] {
  return (Reflect.getMetadata(BOOT_CHECKS, type) ?? []) as (() => unknown)[];
}

/** Lets a decorator of another entry point stop the boot of any application that uses its class. */
export function addBootCheck(type: object, check: () => unknown): void {
  Reflect.defineMetadata(BOOT_CHECKS, [...checksOn(type), check], type);
}

export function runBootChecks(type: object): void {
  for (const check of checksOn(type)) {
    check();
  }
}
