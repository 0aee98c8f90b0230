import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { createInterface } from 'node:readline';
import { promisify } from 'node:util';

/** A user's shell has nothing of the npm script and the test runner that this check runs under. */
const USER_ENV = Object.fromEntries(
  Object.entries(process.env)
    .filter(([name]) => !/^(?:NODE_TEST_|STOMP_|npm_(?:package|lifecycle|config_local_prefix))/.test(name))
    .map(([name, value]) => [name, name === 'PATH' ? withoutPackageBins(value) : value]),
);

function withoutPackageBins(path) {
  return path
    .split(':')
    .filter((folder) => !folder.endsWith('node_modules/.bin'))
    .join(':');
}

/** A folder, and the commands that a user would run in it. */
export class Project {
  constructor(folder) {
    this.folder = folder;
  }

  path(...names) {
    return join(this.folder, ...names);
  }

  copy(source, name = '.') {
    cpSync(source, this.path(name), { recursive: true });
  }

  write(name, text) {
    mkdirSync(dirname(this.path(name)), { recursive: true });
    writeFileSync(this.path(name), text);
  }

  /** Gives the standard output. If the command fails, the error holds all that it has printed. */
  async run(command, ...args) {
    try {
      const options = { cwd: this.folder, env: USER_ENV, timeout: 900_000, killSignal: 'SIGKILL' };
      return (await promisify(execFile)(command, args, options)).stdout;
    } catch (cause) {
      // Node's message has the command and its standard error, but compilers and linters use the other stream.
      throw new Error(`${cause.message}\n${cause.stdout}`, { cause });
    }
  }

  /** Runs a command that one of the project's packages has brought. */
  bin(name, ...args) {
    return this.run(this.path('node_modules/.bin', name), ...args);
  }

  install(...packages) {
    return this.run('npm', 'install', '--prefer-offline', '--no-audit', '--no-fund', ...packages);
  }

  /** Starts a program that keeps running, and waits for a line that matches `ready`. It ends with test `t`. */
  async start(t, [command, ...args], ready, env = {}) {
    const child = spawn(command, args, {
      cwd: this.folder,
      env: { ...USER_ENV, ...env },
      stdio: ['ignore', 'pipe', 'inherit'],
      timeout: 60_000,
      killSignal: 'SIGKILL',
    });
    const exit = once(child, 'exit').then(([code, signal]) => signal ?? code);
    t.after(() => child.kill('SIGKILL'));
    const stop = () => {
      child.kill('SIGTERM');
      return exit;
    };

    const lines = [];
    for await (const line of createInterface(child.stdout)) {
      const match = ready.exec(line);
      if (match) return { match, stop };
      lines.push(line);
    }
    throw new Error(`${command} ended with ${await exit} before it printed ${ready}:\n${lines.join('\n')}`);
  }
}
