//! Who may see a paper.

use std::fmt;
use std::str::FromStr;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// Who may see a paper, from the narrowest to the widest. It also says who is asking: an asker sees
/// the papers whose audience is at least as wide.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize, JsonSchema,
)]
#[serde(rename_all = "lowercase")]
pub enum Audience {
    /// The person who uses this home.
    Me,
    /// The people of this group.
    Group,
    /// Every member, and guests.
    Federation,
}

impl Audience {
    /// From the narrowest to the widest.
    pub const ALL: [Self; 3] = [Self::Me, Self::Group, Self::Federation];

    /// Whether this asker may see a paper that has the audience `paper`.
    pub fn sees(self, paper: Self) -> bool {
        paper >= self
    }

    /// The number by which the database and the text index know it.
    pub(crate) fn code(self) -> u8 {
        match self {
            Self::Federation => 0,
            Self::Me => 1,
            Self::Group => 2,
        }
    }

    fn name(self) -> &'static str {
        match self {
            Self::Me => "me",
            Self::Group => "group",
            Self::Federation => "federation",
        }
    }
}

impl fmt::Display for Audience {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for Audience {
    type Err = &'static str;

    fn from_str(name: &str) -> Result<Self, Self::Err> {
        let named = Self::ALL.into_iter().find(|audience| audience.name() == name);
        named.ok_or("the audiences are me, group and federation")
    }
}
