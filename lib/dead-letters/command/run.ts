import { usageError } from '../../terminal/arguments.js';
import { EXIT_CODES, reportFailure } from '../../terminal/exit-codes.js';
import type { CommandProcess } from '../../terminal/main.js';
import { Terminal } from '../../terminal/terminal.js';
import type { StompDeadLetter } from '../dead-letter.js';
import { drop, list, listDeadLetters, replay } from '../operations.js';
import { checkReplayOptions, type StompReplayOptions } from '../options.js';
import { Scan } from '../scan.js';
import { bodyFor } from './body-file.js';
import { parseCommandLine, type Command } from './command-line.js';
import { deadLetters } from './formats.js';
import { Report } from './report.js';
import { USAGE } from './usage.js';

const COMMAND = { name: 'stomp-dlq', whenInterrupted: 'Interrupted. The rest is still in the queue.' };

/** Runs `stomp-dlq`, and resolves to its exit code. */
export async function runCommand(args: string[], process: CommandProcess): Promise<number> {
  const terminal = new Terminal(process);
  try {
    const command = parseCommandLine(args, process.env);
    if (command === 'help') {
      terminal.printLines(USAGE);
      return EXIT_CODES.done;
    }
    if (command.newBody) return await replayEdited(command, command.newBody, terminal);
    if (command.verb === 'drop' && !command.yes && !command.dryRun)
      return await askAndDrop(command, terminal);
    return await perform(command, terminal);
  } catch (error) {
    return reportFailure(error, terminal, COMMAND);
  }
}

/** Drops only what it has shown, whatever has arrived while it waited for the answer. */
async function askAndDrop(command: Command, terminal: Terminal): Promise<number> {
  if (!terminal.canAsk)
    throw usageError('drop asks first, but there is no terminal to answer on. Add --yes.');
  const id: string[] = [];
  const onOutcome = (letter: StompDeadLetter): void => void id.push(letter.id);
  const exitCode = await perform({ ...command, dryRun: true, json: false }, terminal, { onOutcome });
  const limit = id.length;
  if (limit === 0) return exitCode;
  if (!(await terminal.confirm(`Drop ${deadLetters(limit)} for good?`))) {
    terminal.tell('Nothing was dropped.');
    return EXIT_CODES.interrupted;
  }
  await perform({ ...command, selection: { ...command.selection, id, limit } }, terminal);
  return exitCode;
}

/** It reads the queue first, because several dead letters can have one id, as when two groups fail on one event. */
async function replayEdited(command: Command, content: Buffer, terminal: Terminal): Promise<number> {
  let matches = 0;
  for await (const letter of listDeadLetters(command.queue, {
    ...command.selection,
    signal: terminal.signal,
  })) {
    // This throws for a broken file before anything is sent.
    bodyFor(letter, content);
    matches++;
  }
  if (matches > 1) {
    throw usageError(
      `--body-file is for one dead letter, but ${matches} have that id. Choose one with --group, or add --limit 1.`,
    );
  }
  const selection = { ...command.selection, limit: 1 };
  return perform({ ...command, selection }, terminal, { transform: (letter) => bodyFor(letter, content) });
}

async function perform(
  command: Command,
  terminal: Terminal,
  extra: Pick<StompReplayOptions, 'onOutcome' | 'transform'> = {},
): Promise<number> {
  const { verb, queue, selection, dryRun, to, rate, force } = command;
  const report = new Report(command, terminal);
  const onOutcome = (letter: StompDeadLetter, error?: Error): void => {
    extra.onOutcome?.(letter);
    report.add(letter, error);
  };
  const hooks = { signal: terminal.signal, onProgress: report.onProgress, onOutcome };
  const scan = await Scan.open(
    queue,
    checkReplayOptions({ ...selection, dryRun, to, rate, force, ...extra, ...hooks }, ''),
  );
  try {
    if (verb === 'replay') await replay(scan);
    else if (verb === 'drop') await drop(scan);
    else {
      for await (const letter of list(scan)) {
        onOutcome(letter);
        await terminal.drained();
      }
    }
  } catch (error) {
    report.stop(scan);
    throw error;
  }
  return report.complete(scan);
}
