//! Which of the mirrored papers have come and gone since references were last linked to them.
//!
//! The mirrors are another database, which may be lost or put back from a copy. So their [`State`] is
//! named by what they hold and not by a count, and each commit notes the step to the next state.

use bibmesh_similarity::references::Target;
use foldhash::HashMap;
use redb::{ReadTransaction, ReadableTable, WriteTransaction};
use serde::{Deserialize, Serialize};

use crate::error::Result;
use crate::rows::digest;
use crate::tables::{SETTINGS, encode, load};

/// The setting that has the mirrors' [`Log`].
const LOG: &str = "targets";

/// The setting that has the state after the last step, so that it can be read without the steps.
const STATE: &str = "state of targets";

/// The most papers that the log has. With more, a pass over all references costs little more.
const MAX_LOGGED: usize = 5000;

/// The sum of the hashes of all mirrored papers, as targets. It is 0 without any.
#[derive(Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct State(u64);

impl State {
    pub(crate) fn load(settings: &impl ReadableTable<&'static str, &'static [u8]>) -> Result<Self> {
        Ok(load(settings, STATE)?.unwrap_or_default())
    }
}

/// The latest steps, each with the state that it starts from.
type Log = Vec<(State, Vec<Target>)>;

/// What one commit does to the mirrors' targets.
#[derive(Default)]
pub(crate) struct Step {
    sum: u64,
    /// How many more of each there are than before, by their hashes.
    counts: HashMap<u64, (i64, Target)>,
    is_too_large: bool,
}

impl Step {
    /// Counts a paper in with `by` 1, or out with -1.
    pub(crate) fn count(&mut self, target: Target, by: i64) {
        let [high, low, _] = digest(&[&encode(&target).unwrap_or_default()]);
        let hash = u64::from(high) << 32 | u64::from(low);
        self.sum = self.sum.wrapping_add(hash.wrapping_mul(by as u64));
        // A paper that is replaced is first counted out, so this may grow larger than the step is.
        self.is_too_large |= self.counts.len() > 10 * MAX_LOGGED;
        if !self.is_too_large {
            self.counts.entry(hash).or_insert((0, target)).0 += by;
        }
    }

    pub(crate) fn record(self, transaction: &WriteTransaction) -> Result<()> {
        if self.sum == 0 {
            return Ok(());
        }
        let mut settings = transaction.open_table(SETTINGS)?;
        let (from, mut log) =
            (State::load(&settings)?, load::<_, Log>(&settings, LOG)?.unwrap_or_default());
        let changed = self.counts.into_values().filter(|(count, _)| *count != 0);
        log.push((from, changed.map(|(_, target)| target).collect()));
        let mut logged = 0;
        let is_kept = |(_, targets): &&(State, Vec<Target>)| {
            logged += targets.len();
            logged <= MAX_LOGGED && !self.is_too_large
        };
        let kept = log.iter().rev().take_while(is_kept).count();
        settings.insert(LOG, &*encode(&&log[log.len() - kept..])?)?;
        settings.insert(STATE, &*encode(&State(from.0.wrapping_add(self.sum)))?)?;
        Ok(())
    }
}

/// The papers that have come or gone since the mirrors were in a state, if that is known.
pub(crate) fn since(mirrors: &ReadTransaction, state: State) -> Result<Option<Vec<Target>>> {
    let mut log: Log = load(&mirrors.open_table(SETTINGS)?, LOG)?.unwrap_or_default();
    let start = log.iter().rposition(|(from, _)| *from == state);
    Ok(start.map(|start| log.drain(start..).flat_map(|(_, targets)| targets).collect()))
}
