//! A checksum for each page of a file.
//!
//! redb has its own, but verifies them only in a pass over the whole file. Ours are kept in memory,
//! and after the file's last page while it is closed. They need not outlive a crash, since that pass
//! is made then.

use redb::{BackendError, StorageBackend};

pub(crate) const PAGE: usize = 4096;

/// The checksum of a page that has been neither read nor written.
const UNKNOWN: u32 = 0;

/// After the checksums come a checksum of them and one byte that gives a closed file an odd length.
const END: usize = 5;

#[derive(Clone, Debug, Default)]
pub(crate) struct Checksums(Vec<u32>);

pub(crate) fn of(bytes: &[u8]) -> u32 {
    crc32fast::hash(bytes)
}

impl Checksums {
    /// The length of a file's pages, and their checksums if it was closed and has not been opened since.
    pub(crate) fn stored_in(
        file: &impl StorageBackend,
    ) -> Result<(u64, Option<Self>), BackendError> {
        let length = file.len()?;
        let pages = length.saturating_sub(END as u64) / (PAGE as u64 + 4);
        if pages == 0 || length != pages * (PAGE as u64 + 4) + END as u64 {
            // A kill may have cut the checksums short.
            let is_cut = length > PAGE as u64;
            return Ok((if is_cut { length - length % PAGE as u64 } else { length }, None));
        }
        let (mut header, mut stored) = ([0; PAGE], vec![0; 4 * pages as usize + 4]);
        file.read(0, &mut header)?;
        file.read(pages * PAGE as u64, &mut stored)?;
        let mut sums = Vec::from_iter(stored.as_chunks().0.iter().copied().map(u32::from_le_bytes));
        let is_whole = sums.pop() == Some(of(&stored[..4 * pages as usize]));
        // redb changes its header before anything else.
        let is_current = is_whole && sums[0] == of(&header);
        Ok((pages * PAGE as u64, is_current.then_some(Self(sums))))
    }

    /// Appends them to a file that has nothing but its pages.
    pub(crate) fn store_in(mut self, file: &impl StorageBackend) -> Result<(), BackendError> {
        let (length, mut header) = (file.len()?, [0; PAGE]);
        file.read(0, &mut header)?;
        self.0.resize(length as usize / PAGE, UNKNOWN);
        self.0[0] = of(&header);
        let mut stored = Vec::from_iter(self.0.iter().flat_map(|sum| sum.to_le_bytes()));
        stored.extend(of(&stored).to_le_bytes().into_iter().chain([0]));
        file.write(length, &stored)
    }

    pub(crate) fn get(&self, page: usize) -> Option<u32> {
        self.0.get(page).copied().filter(|sum| *sum != UNKNOWN)
    }

    pub(crate) fn set(&mut self, page: usize, sum: Option<u32>) {
        self.0.resize(self.0.len().max(page + 1), UNKNOWN);
        self.0[page] = sum.unwrap_or(UNKNOWN);
    }

    pub(crate) fn truncate(&mut self, length: u64) {
        self.0.truncate(length as usize / PAGE);
    }
}

/// Gives a page the checksum that it should have, if one bit is all that is wrong with it.
///
/// A CRC is linear, so the difference between two checksums depends only on which bits differ. In a
/// page of this size no one bit makes the same difference as another, or as any two.
pub(crate) fn correct(page: &mut [u8], expected: u32) -> bool {
    const POLYNOMIAL: u32 = 0xedb8_8320;
    let next = |sum: &u32| Some(sum >> 1 ^ if sum & 1 == 1 { POLYNOMIAL } else { 0 });
    let (difference, bits) = (of(page) ^ expected, 8 * page.len());
    let from_the_end =
        std::iter::successors(Some(POLYNOMIAL), next).take(bits).position(|it| it == difference);
    from_the_end.map(|it| bits - 1 - it).inspect(|bit| page[bit / 8] ^= 1 << (bit % 8)).is_some()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_flipped_bit_is_corrected_and_two_are_not() {
        let sound = Vec::from_iter((0..PAGE).map(|at| (at * at / 7) as u8));
        for bit in (0..8 * PAGE).step_by(331).chain([8 * PAGE - 1]) {
            let mut page = sound.clone();
            page[bit / 8] ^= 1 << (bit % 8);
            let mut worse = page.clone();
            worse[(bit / 8 + 99) % PAGE] ^= 4;
            assert!(correct(&mut page, of(&sound)) && page == sound);
            assert!(!correct(&mut worse, of(&sound)));
        }
    }
}
