//! End-to-end tests: each runs the built `fcnet` in a folder of its own, as a user would.

mod accuracy;
mod brain_networks;
mod data;
mod experiments;
mod explain;
mod exports;
mod init;
mod inspect;
mod manual;
mod movement;
mod own_models;
mod predict;
mod recipe;
mod refusals;
mod support;
mod training;
mod tuning;

#[cfg(unix)]
mod long_studies;
#[cfg(target_os = "linux")]
mod slurm;
