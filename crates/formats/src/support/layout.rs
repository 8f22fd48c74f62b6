//! Reordering samples in place, so that a recording is never in memory twice.

/// Turns `[rows, columns]` into `[columns, rows]`.
///
/// Bands of rows are transposed through a small buffer. That leaves runs that each belong to one
/// column, and are long enough to be moved to their places at the speed of a copy.
pub(crate) fn transpose<T: Copy>(data: &mut [T], columns: usize) {
    if columns <= 1 || data.len() <= columns {
        return;
    }
    let rows = data.len() / columns;
    let band = ((1 << 15) / columns).max(16).min(rows);
    let whole = rows - rows % band;
    let mut buffer = Vec::new();
    for part in data.chunks_mut(band * columns) {
        buffer.clear();
        buffer.extend_from_slice(part);
        let height = part.len() / columns;
        for (column, run) in part.chunks_exact_mut(height).enumerate() {
            run.iter_mut()
                .zip(buffer[column..].iter().step_by(columns))
                .for_each(|(to, from)| *to = *from);
        }
    }
    transpose_runs(&mut data[..whole * columns], columns, band);
    if whole < rows {
        let last_band = data[whole * columns..].to_vec();
        for (column, end) in last_band.chunks_exact(rows - whole).enumerate().rev() {
            data.copy_within(column * whole..(column + 1) * whole, column * rows);
            data[column * rows + whole..(column + 1) * rows].copy_from_slice(end);
        }
    }
}

/// Turns `[rows, columns, run]` into `[columns, rows, run]` by following the permutation's cycles.
pub(crate) fn transpose_runs<T: Copy>(data: &mut [T], columns: usize, run: usize) {
    if data.is_empty() {
        return;
    }
    let count = data.len() / run;
    let rows = count / columns;
    let mut placed = vec![false; count];
    let mut carried = data[..run].to_vec();
    for start in 0..count {
        if placed[start] {
            continue;
        }
        carried.copy_from_slice(&data[start * run..][..run]);
        let mut at = start;
        while !placed[start] {
            at = at % columns * rows + at / columns;
            carried.swap_with_slice(&mut data[at * run..][..run]);
            placed[at] = true;
        }
    }
}

/// Multiplies each row of `samples` values by its channel's factor; the channels repeat for trials.
pub(crate) fn scale_rows(data: &mut [f32], samples: usize, factors: &[f64]) {
    for (row, &factor) in data.chunks_exact_mut(samples.max(1)).zip(factors.iter().cycle()) {
        if factor != 1.0 {
            row.iter_mut().for_each(|value| *value = (f64::from(*value) * factor) as f32);
        }
    }
}

/// Turns `[samples, channels]` as stored into `[channels, samples]` in µV.
pub(crate) fn demultiplex(data: &mut [f32], factors: &[f64]) {
    transpose(data, factors.len());
    scale_rows(data, data.len() / factors.len(), factors);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn transposing_in_place_equals_indexing() {
        for (rows, columns) in
            [(1, 5), (5, 1), (7, 3), (16, 4096), (35, 3000), (1024, 64), (2500, 33), (40_001, 2)]
        {
            let mut data: Vec<usize> = (0..rows * columns).collect();
            transpose(&mut data, columns);
            let expected = (0..rows * columns).map(|at| at % rows * columns + at / rows);
            assert!(data.into_iter().eq(expected), "{rows} x {columns}");
        }
    }
}
