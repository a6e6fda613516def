//! What released programs call things that have been renamed.

use crate::error::Result;
use crate::{Card, Table};

impl Table {
    /// The former name of [`Self::hand_over`].
    #[deprecated(note = "it is now called `hand_over`")]
    pub async fn step_back(&self) -> Result<()> {
        self.hand_over().await
    }

    /// The former name of [`Self::publish_card`].
    #[deprecated(note = "it is now called `publish_card`")]
    pub async fn show_card(&self, card: Card) -> Result<()> {
        self.publish_card(card).await
    }

    /// The former name of [`Self::resume_from_backup`].
    #[deprecated(note = "it is now called `resume_from_backup`")]
    pub async fn start_over(&self) -> Result<()> {
        self.resume_from_backup().await
    }
}
