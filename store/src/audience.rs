//! Who may see a paper.

use std::fmt;
use std::ops::{Add, Index, IndexMut};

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

    /// The number that represents it in the database and the text index.
    pub(crate) fn code(self) -> u8 {
        match self {
            Self::Federation => 0,
            Self::Me => 1,
            Self::Group => 2,
        }
    }
}

impl fmt::Display for Audience {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(f)
    }
}

/// How many of something each audience has.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct ByAudience {
    /// The number that only this person sees.
    pub me: u64,
    /// The number that the group sees, but not the federation.
    pub group: u64,
    /// The number that everybody sees.
    pub federation: u64,
}

impl ByAudience {
    /// The sum over all audiences.
    pub fn total(self) -> u64 {
        self.me + self.group + self.federation
    }

    /// The number that `audience` does not see.
    pub(crate) fn hidden_from(self, audience: Audience) -> u64 {
        Audience::ALL.into_iter().filter(|it| *it < audience).map(|it| self[it]).sum()
    }
}

impl Index<Audience> for ByAudience {
    type Output = u64;

    fn index(&self, audience: Audience) -> &u64 {
        [&self.me, &self.group, &self.federation][audience as usize]
    }
}

impl IndexMut<Audience> for ByAudience {
    fn index_mut(&mut self, audience: Audience) -> &mut u64 {
        match audience {
            Audience::Me => &mut self.me,
            Audience::Group => &mut self.group,
            Audience::Federation => &mut self.federation,
        }
    }
}

impl Add for ByAudience {
    type Output = Self;

    fn add(mut self, other: Self) -> Self {
        Audience::ALL.into_iter().for_each(|audience| self[audience] += other[audience]);
        self
    }
}

impl FromIterator<Audience> for ByAudience {
    fn from_iter<I: IntoIterator<Item = Audience>>(audiences: I) -> Self {
        let mut counts = Self::default();
        audiences.into_iter().for_each(|audience| counts[audience] += 1);
        counts
    }
}

/// Stores an audience as its [code](Audience::code), which formats 1 and 2 wrote as a `bool`.
pub(crate) mod by_code {
    use serde::de::Error;
    use serde::{Deserialize, Deserializer, Serializer};

    use super::Audience;

    pub(crate) fn serialize<S: Serializer>(audience: &Audience, out: S) -> Result<S::Ok, S::Error> {
        out.serialize_u8(audience.code())
    }

    pub(crate) fn deserialize<'de, D: Deserializer<'de>>(input: D) -> Result<Audience, D::Error> {
        let code = u8::deserialize(input)?;
        Audience::ALL.into_iter().find(|it| it.code() == code).ok_or(Error::custom("no audience"))
    }
}
