//! A cache of the signatures made in a simulation, whose peers share one thread and would spend a
//! third of their time verifying them. A forged signature is not cached, so it is still checked.

use std::cell::RefCell;

use foldhash::HashMap;

use crate::MemberId;
use crate::member::Signature;

/// The cache is cleared when it holds this many signatures.
const MOST: usize = 1 << 18;

type Signed = HashMap<[u8; 64], (MemberId, Box<[u8]>)>;

thread_local! {
    /// Stays `None` on a thread that runs no simulation.
    static MADE: RefCell<Option<Signed>> = const { RefCell::new(None) };
}

pub(crate) fn begin() {
    MADE.set(Some(Signed::default()));
}

pub(crate) fn note(by: MemberId, message: &[u8], signature: Signature) -> Signature {
    MADE.with_borrow_mut(|made| {
        let Some(made) = made else { return };
        if made.len() == MOST {
            made.clear();
        }
        made.insert(signature.0, (by, message.into()));
    });
    signature
}

pub(crate) fn is_known(by: MemberId, message: &[u8], signature: &Signature) -> bool {
    MADE.with_borrow(|made| {
        let known = made.as_ref().and_then(|made| made.get(&signature.0));
        known.is_some_and(|(signer, signed)| *signer == by && **signed == *message)
    })
}
