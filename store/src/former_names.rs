//! What released programs call things that have been renamed.

use crate::Store;
use crate::error::Result;

impl Store {
    /// The former name of [`Self::journal_everything`].
    #[deprecated(note = "it is now called `journal_everything`")]
    pub fn restate_everything(&self) -> Result<()> {
        self.journal_everything()
    }
}
