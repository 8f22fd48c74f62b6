//! End-to-end tests: each runs the built `fcnet` in a folder of its own, as a user would.

mod accuracy;
mod auto;
mod brain_networks;
mod data;
mod experiments;
mod explain;
mod exports;
mod eyes;
mod init;
mod inspect;
mod layout;
mod library;
mod live;
mod manual;
mod movement;
mod own_models;
mod predict;
mod pretrain_on;
mod reading;
mod recentre;
mod recipe;
mod refusals;
mod release;
mod sonify;
mod support;
mod training;
mod travel;
mod tuning;

#[cfg(all(target_os = "linux", feature = "gpu"))]
mod gpu;
#[cfg(unix)]
mod long_studies;
#[cfg(target_os = "linux")]
mod lsl;
#[cfg(target_os = "linux")]
mod slurm;
