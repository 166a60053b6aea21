import {
  ApiController,
  ApiView,
  CharField,
  CleanedData,
  ScopedRateThrottle,
  SignInController,
  UseAuthenticators,
  UseThrottles,
  ValidationError,
} from 'nestjs-rest-framework';
import type { User } from './user.entity.js';
import { UsersService } from './users.service.js';

class Credentials {
  @CharField() username!: string;
  @CharField({ trimWhitespace: false, writeOnly: true, widget: 'password' }) password!: string;
}

/** The `login` and `logout` routes are inherited from `SignInController`. */
@ApiController('auth')
@UseAuthenticators()
@UseThrottles(new ScopedRateThrottle({ scope: 'sign-in', rate: '60/min' }))
export class AuthController extends SignInController {
  constructor(private readonly users: UsersService) {
    super();
  }

  validate(username: string, password: string): Promise<User | null> {
    return this.users.findByPassword(username, password);
  }

  @ApiView(['POST'], { path: 'token', description: 'Trades a username and a password for a token.' })
  async token(@CleanedData() { username, password }: Credentials): Promise<{ token: string }> {
    const user = await this.validate(username, password);
    if (!user) throw new ValidationError('Unable to log in with provided credentials.', 'authorization');
    return { token: await this.users.issueToken(user) };
  }
}
