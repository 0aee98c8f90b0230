const { default: Sequencer } = require('@jest/test-sequencer');

/** The specs that take longest. Started last, one of them would run on alone. */
const SLOW =
  /guide.examples|policies.(max-crashes|batches|breaker|delivery-limit)|looking|memory|broker-config/;

/** Without timings from an earlier run, as on a fresh clone, Jest takes a file's size for its duration. */
module.exports = class SlowFirstSequencer extends Sequencer {
  sort(tests) {
    const isSlow = ({ path }) => Number(SLOW.test(path));
    return super.sort(tests).sort((one, other) => isSlow(other) - isSlow(one));
  }
};
