//! The limit is that of a whole process, so this test has one to itself.

#![cfg(unix)]

use bibmesh_worker::{admit, decode, spawn_with};
use rustix::process::{Resource, Rlimit, setrlimit};

#[test]
fn a_message_that_unfolds_and_work_that_hoards_are_refused_and_the_program_goes_on() {
    setrlimit(Resource::Data, Rlimit { current: Some(512 << 20), maximum: Some(512 << 20) })
        .unwrap();
    assert!(admit(1 << 40).is_ok(), "a program that has not asked for limits has none");
    spawn_with("never started".into(), Vec::new());

    // Each byte becomes a value of 128.
    type Records = Vec<Option<[u64; 15]>>;
    let message = |count| postcard::to_stdvec(&vec![0u8; count]).unwrap();
    assert!(decode::<Records>(&message(32 << 20)).unwrap_err().to_string().contains("128 MiB"));
    assert_eq!(decode::<Records>(&message(1000)), Ok(Some(vec![None; 1000])));
    assert_eq!(decode::<Records>(&message(1000)[..999]), Ok(None));

    let mut hoard = Vec::new();
    while admit(1 << 20).is_ok() {
        hoard.push(vec![1u8; 1 << 20]);
    }
    assert!((64..128).contains(&hoard.len()), "{} MiB", hoard.len());
    assert!(admit(1 << 20).is_err());
    drop(hoard);
    assert!(admit(1 << 20).is_ok());
}
