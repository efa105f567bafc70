import { FailedLogins } from '../../machines/router/logins.js';
import type { Clock } from '../../machines/stage.js';
import type { Post } from './post.js';

/** Every host counts the failures of all, so a login never has to ask Redis. */
export class SharedLogins extends FailedLogins {
  constructor(
    clock: Clock,
    private readonly post: Post,
  ) {
    super(clock);
    post.on('loginFailed', (name) => super.failed(name));
    post.on('loginSucceeded', (name) => super.succeeded(name));
  }

  override failed(name: string): void {
    super.failed(name);
    void this.post.announce('loginFailed', name);
  }

  override succeeded(name: string): void {
    super.succeeded(name);
    void this.post.announce('loginSucceeded', name);
  }
}
