//! Sources of trials, tried on files and servers that the tests set up.

mod bids;
mod downloads;
mod folders;
mod peers;
mod pitfalls;
mod public;
mod server;
mod settings;
mod simulator;
mod support;
mod trials_files;
