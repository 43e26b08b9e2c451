/** The entry point of the timing model's second thread. */
import { Cell } from './layout.js';
import { type ModelSetup, Stages } from './stages.js';

/** The thread then ends, and so lets go of a model that may have been dropped. */
const MAX_IDLE_MILLISECONDS = 1000;

/** Prefers the later stage, which leaves the earlier for the guest's thread to help with when that is ahead. */
export function serve(setup: ModelSetup): void {
  const stages = new Stages(setup);
  for (;;) {
    const seen = stages.load(Cell.Progress);
    if (stages.runBlockStage() || stages.runDataStage()) stages.announceProgress();
    else if (!stages.awaitProgress(seen, MAX_IDLE_MILLISECONDS)) break;
  }
  stages.store(Cell.HasWorker, 0);
}
