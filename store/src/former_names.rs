//! What released programs call things that have been renamed.

use crate::error::Result;
use crate::{Import, Store, Tally};

impl Store {
    /// The former name of [`Self::journal_everything`].
    #[deprecated(note = "it is now called `journal_everything`")]
    pub fn restate_everything(&self) -> Result<()> {
        self.journal_everything()
    }
}

impl Import<'_> {
    /// The former name of [`Self::dry_run`].
    #[deprecated(note = "it is now called `dry_run`")]
    pub fn rehearse(self) -> Result<Tally> {
        self.dry_run()
    }
}
