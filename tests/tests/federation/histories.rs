use bibmesh_tests::histories::{self, Totals};

/// Seeds with rare turns: an undo out of order of the import that made a collection, and one of an
/// import that widened a removed work.
const RARE: [u64; 3] = [50, 2390, 2605];

#[test]
fn no_audience_widens_unasked_and_undoing_everything_gives_the_first_export() {
    let mut all = Totals::new();
    for seed in (0..40).chain(RARE) {
        let counts = histories::run(seed).unwrap_or_else(|error| panic!("{error:#}"));
        counts.into_iter().for_each(|(kind, count)| *all.entry(kind).or_default() += count);
    }
    // Histories in which some kind of step never changed anything would prove nothing of it.
    assert!(all.len() == 10 && all.values().all(|count| *count >= 5), "{all:?}");
}
