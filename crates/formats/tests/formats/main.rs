//! Tests of reading and writing files, through the public interface.

mod common;
mod folders;
mod mat_containers;
mod other_writers;
mod pitfalls;
mod real_files;
mod same_recording;
mod tables;
mod trials_files;
