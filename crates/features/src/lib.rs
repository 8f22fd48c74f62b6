//! No code: this crate's manifest is its purpose.
//!
//! Cargo picks a dependency's features from the packages named on the command line, so
//! `cargo test -p fcnet-models` and `cargo run -p train` would each build their own Burn. Every
//! crate that uses Burn depends on this one, which asks for the union of those features.
