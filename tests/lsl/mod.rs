//! Lab Streaming Layer and the page, against liblsl and Chromium. The cases are in `cases.py`.
//!
//! Each runs in a network namespace of its own, since LSL cannot be kept off the local network.

use std::path::Path;

use crate::support::{Said, Sandbox};

fn confined(case: &str) {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("../..");
    let sandbox = Sandbox::new();
    let mut command = sandbox.program(root.join("scripts/on-loopback").to_str().unwrap());
    command.arg(sandbox.python().get_program()).arg("-B").arg(root.join("tests/lsl/cases.py"));
    Said::with_status(0, command.args([env!("CARGO_BIN_EXE_fcnet"), case]).output().unwrap());
}

macro_rules! cases {
    ($($name:ident)*) => {$(
        #[test]
        #[ignore = "needs a network namespace, Python and Chromium"]
        fn $name() {
            confined(stringify!($name));
        }
    )*};
}

cases! {
    a_person_calibrates_and_steers
    liblsl_receives_a_replay_exactly
    streams_are_listed_and_chosen_without_guessing
    live_goes_on_after_every_kind_of_loss
    a_calibration_survives_a_kill_and_a_full_disk
    the_page_draws_stamps_and_keeps_names_as_text
}
