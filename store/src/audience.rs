//! Whether private collections are seen.

/// Who is asking.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Audience {
    /// The group itself, which sees its private collections.
    Home,
    /// Anybody else.
    Federation,
}
