import { randomBytes, scrypt, timingSafeEqual } from 'node:crypto';

const COST = 2 ** 15;

function deriveKey(password: string, salt: string, cost: number): Promise<Buffer> {
  return new Promise((resolve, reject) => {
    const options = { cost, maxmem: 2048 * cost };
    scrypt(password.normalize('NFKC'), salt, 32, options, (error, key) => (error ? reject(error) : resolve(key)));
  });
}

/**
 * Returns a hash in the format `scrypt$cost$salt$key`. It includes the cost, so that existing hashes can still be
 * verified after `COST` is raised.
 */
export async function hashPassword(password: string): Promise<string> {
  const salt = randomBytes(16).toString('hex');
  return ['scrypt', COST, salt, (await deriveKey(password, salt, COST)).toString('hex')].join('$');
}

/**
 * Checks a password against a hash. The check takes just as long without a hash, so that the response time does not
 * reveal which usernames exist.
 */
export async function verifyPassword(password: string, hash = ''): Promise<boolean> {
  const [, cost = COST, salt = '', key = ''] = hash.split('$');
  const actual = await deriveKey(password, salt, Number(cost));
  const expected = Buffer.from(key, 'hex');
  return actual.length === expected.length && timingSafeEqual(actual, expected);
}
