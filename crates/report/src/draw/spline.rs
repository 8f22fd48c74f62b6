//! The thin-plate spline: the least bent surface through scattered values.

/// Keeps the system solvable when two points coincide, and changes nothing that can be seen.
const RIDGE: f64 = 1e-9;

pub(crate) struct Spline {
    points: Vec<[f64; 2]>,
    /// One for each point, then the plane's three.
    weights: Vec<f64>,
}

impl Spline {
    /// The points must not all lie on one line.
    pub fn through(known: &[([f64; 2], f64)]) -> Self {
        let points: Vec<[f64; 2]> = known.iter().map(|known| known.0).collect();
        let mut rows: Vec<Vec<f64>> =
            known.iter().map(|&(at, value)| basis(&points, at).chain([value]).collect()).collect();
        (0..points.len()).for_each(|at| rows[at][at] += RIDGE);
        for term in 0..3 {
            let plane = points.iter().map(|&[x, y]| [1.0, x, y][term]);
            rows.push(plane.chain([0.0; 4]).collect());
        }
        Self { points, weights: solve(rows) }
    }

    pub fn at(&self, point: [f64; 2]) -> f64 {
        basis(&self.points, point).zip(&self.weights).map(|(term, weight)| term * weight).sum()
    }
}

fn basis(points: &[[f64; 2]], [x, y]: [f64; 2]) -> impl Iterator<Item = f64> {
    let bend = move |point: &[f64; 2]| {
        let squared = (x - point[0]).powi(2) + (y - point[1]).powi(2);
        if squared > 0.0 { squared * squared.ln() } else { 0.0 }
    };
    points.iter().map(bend).chain([1.0, x, y])
}

/// Gauss–Jordan elimination with pivoting. Each row ends with its right-hand side.
fn solve(mut rows: Vec<Vec<f64>>) -> Vec<f64> {
    let size = rows.len();
    for column in 0..size {
        let larger =
            |&a: &usize, &b: &usize| rows[a][column].abs().total_cmp(&rows[b][column].abs());
        let best = (column..size).max_by(larger).unwrap_or(column);
        rows.swap(column, best);
        let pivot = std::mem::take(&mut rows[column]);
        for row in rows.iter_mut().filter(|row| !row.is_empty()) {
            let factor = row[column] / pivot[column];
            row[column..].iter_mut().zip(&pivot[column..]).for_each(|(x, p)| *x -= factor * p);
        }
        rows[column] = pivot;
    }
    rows.iter().enumerate().map(|(at, row)| row[size] / row[at]).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_passes_through_its_points_and_agrees_with_scipy_between_them() {
        let known = [
            ([0.0, 0.0], 1.0),
            ([0.4, 0.0], 0.2),
            ([-0.4, 0.1], -0.5),
            ([0.0, 0.8], 0.0),
            ([0.2, -0.7], 0.3),
        ];
        let spline = Spline::through(&known);
        known.iter().for_each(|&(at, value)| assert!((spline.at(at) - value).abs() < 1e-7));
        // RBFInterpolator(points, values, kernel="thin_plate_spline")([[0.3, 0.3]])
        assert!((spline.at([0.3, 0.3]) - 0.3893618).abs() < 1e-6);
    }
}
