//! Sources of trials, tried on files and servers that the tests set up.

mod bad_spans;
mod bids;
mod cases;
mod choices;
mod downloads;
mod folders;
mod labels;
mod peers;
mod pitfalls;
mod public;
mod server;
mod settings;
mod simulator;
mod sorted;
mod support;
mod trials_files;
mod trust;
