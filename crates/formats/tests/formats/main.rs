//! Tests of reading and writing files, through the public interface.

mod arrays;
mod channel_kinds;
mod common;
mod event_tables;
mod exports;
mod folders;
mod markers;
mod mat_containers;
mod other_writers;
mod pitfalls;
mod real_files;
mod same_recording;
mod tables;
mod time_stamps;
mod trials_files;
