//! The replicated table of a federation, and what is kept in it.
