import { randomBytes, scrypt, timingSafeEqual } from 'node:crypto';

export function hashPassword(password: string, salt = randomBytes(16).toString('hex')): Promise<string> {
  return new Promise((resolve, reject) =>
    scrypt(password, salt, 64, { p: 5 }, (error, key) =>
      error ? reject(error) : resolve(`${salt}:${key.toString('hex')}`),
    ),
  );
}

/** Hashes also for an unknown account, so that the time taken does not tell which ones exist. */
export async function verifyPassword(password: string, hash?: string): Promise<boolean> {
  const given = await hashPassword(password, hash?.split(':')[0]);
  return hash !== undefined && timingSafeEqual(Buffer.from(given), Buffer.from(hash));
}
