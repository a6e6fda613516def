use bibmesh_tests::{faults, labs};

#[test]
fn no_complete_answer_is_wrong_and_no_event_is_lost_under_faults() {
    // In these a restored home reads while it rewrites its parcels, a newcomer loses its file before it is
    // witnessed, and a library is put back in the middle of a publication.
    let seeds = (0..20).chain([9_129, 11_101, 13_041]);
    let tallies: Vec<faults::Totals> = seeds.map(|seed| faults::run(seed).unwrap()).collect();
    let total = |count: fn(&faults::Totals) -> usize| tallies.iter().map(count).sum::<usize>();
    // Histories in which nothing could be claimed, or nothing went wrong, would prove nothing.
    assert!(
        total(|t| t.complete) > 50
            && total(|t| t.whole) > 10
            && total(|t| t.incomplete) > 5
            && total(|t| t.events) > 20
            && total(|t| t.mishaps) > 20,
        "{tallies:?}"
    );
}

#[test]
fn the_homes_of_a_group_converge_and_lose_no_synced_change_under_faults() {
    let mut totals = labs::Totals::default();
    // In the last, a speaker is restored while the one before it falls silent.
    (0..20).chain([18_333]).for_each(|seed| totals += labs::run(seed).unwrap());
    assert!(totals.changes > 200 && totals.conflicts > 5 && totals.complete > 20, "{totals:?}");
}
