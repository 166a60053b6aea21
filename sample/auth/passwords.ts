import { randomBytes, scrypt, timingSafeEqual } from 'node:crypto';

const COST = 2 ** 15;

function derive(password: string, salt: string, cost: number): Promise<Buffer> {
  return new Promise((resolve, reject) => {
    const options = { cost, maxmem: 2048 * cost };
    scrypt(password.normalize('NFKC'), salt, 32, options, (error, key) => (error ? reject(error) : resolve(key)));
  });
}

/** `scrypt$cost$salt$key`. The cost is stored, so that raising it leaves old hashes readable. */
export async function hashPassword(password: string): Promise<string> {
  const salt = randomBytes(16).toString('hex');
  return ['scrypt', COST, salt, (await derive(password, salt, COST)).toString('hex')].join('$');
}

/** Takes as long with no hash as with one, so that the time does not tell which users exist. */
export async function verifyPassword(password: string, hash = ''): Promise<boolean> {
  const [, cost = COST, salt = '', key = ''] = hash.split('$');
  const [actual, expected] = [await derive(password, salt, Number(cost)), Buffer.from(key, 'hex')];
  return actual.length === expected.length && timingSafeEqual(actual, expected);
}
