//! Prints the GFLOP/s that all cores sustain on multiply-adds between registers: the ceiling for
//! any kernel on this machine.

use std::{hint::black_box, time::Instant};

use fearless_simd::{Level, dispatch, prelude::*};

/// Enough independent sums to hide the latency, and few enough to stay in 16 registers.
const SUMS: usize = 12;
const ROUNDS: usize = 20_000_000;

#[inline(always)]
fn operations<S: Simd>(simd: S) -> usize {
    let [factor, step] = black_box([0.999, 0.001]);
    let (factor, step) = (S::f32s::splat(simd, factor), S::f32s::splat(simd, step));
    let mut sums = black_box([step; SUMS]);
    for _ in 0..ROUNDS {
        for sum in &mut sums {
            *sum = sum.mul_add(factor, step);
        }
    }
    black_box(sums);
    2 * ROUNDS * SUMS * S::f32s::LEN
}

fn main() {
    let rate = |_| {
        let start = Instant::now();
        let counts = rayon::broadcast(|_| dispatch!(Level::new(), simd => operations(simd)));
        counts.iter().sum::<usize>() as f64 / start.elapsed().as_secs_f64() / 1e9
    };
    println!("{:.0}", (0..10).map(rate).fold(0.0, f64::max));
}
