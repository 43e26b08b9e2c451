import { together } from '../kernel/checkpoint.js';
import type { Wait } from '../kernel/thread.js';
import type { OpenFile } from './open-file.js';

/** Keeps a file open while a system call waits on it, as Linux does even if another thread closes the descriptor. */
export function holding(file: OpenFile, wait: Wait): Wait {
  let isHeld = false;
  const hold = (): void => {
    if (!isHeld) file.retain();
    isHeld = true;
  };
  const finish = (): void => {
    if (isHeld) file.release();
    isHeld = false;
  };
  const attempt = (): number | undefined => {
    hold();
    return wait.attempt();
  };
  return { ...wait, attempt, finish, checkpoint: () => together(wait.checkpoint?.(), isHeld ? hold : undefined) };
}
