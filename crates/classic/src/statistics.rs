//! Folds, scores and corrections that decoders need inside a fit, and studies around it.

/// Each trial's fold under scikit-learn's `StratifiedKFold` without shuffling: the classes, in order of
/// first appearance, are dealt to the folds like cards, and each class fills its places in recording order.
///
/// # Panics
/// If there are trials but no folds.
pub fn stratified_folds(labels: &[usize], folds: usize) -> Vec<usize> {
    let mut fold_of = vec![0; labels.len()];
    let (mut seen, mut dealt) = (Vec::new(), 0);
    for &class in labels {
        if seen.contains(&class) {
            continue;
        }
        seen.push(class);
        let members: Vec<usize> = (0..labels.len()).filter(|&at| labels[at] == class).collect();
        let mut places: Vec<usize> = (dealt..dealt + members.len()).map(|at| at % folds).collect();
        places.sort_unstable();
        dealt += members.len();
        members.into_iter().zip(places).for_each(|(position, fold)| fold_of[position] = fold);
    }
    fold_of
}

/// The area under the ROC curve of scores, each with whether its trial is positive: the share of
/// (positive, negative) pairs that are ranked correctly, ties counting a half. NaN without such a pair.
pub fn auc(scored: impl IntoIterator<Item = (f64, bool)>) -> f64 {
    let mut ranked: Vec<(f64, bool)> = scored.into_iter().collect();
    ranked.sort_by(|a, b| a.0.total_cmp(&b.0));
    let (mut correct_pairs, mut others_below) = (0.0, 0.0);
    for tied in ranked.chunk_by(|a, b| a.0 == b.0) {
        let members = tied.iter().filter(|(_, member)| *member).count() as f64;
        let others = tied.len() as f64 - members;
        correct_pairs += members * (others_below + others / 2.0);
        others_below += others;
    }
    correct_pairs / (others_below * (ranked.len() as f64 - others_below))
}

/// The p-values adjusted for the false discovery rate (Benjamini and Hochberg 1995).
pub fn benjamini_hochberg(p_values: &[f64]) -> Vec<f64> {
    let (mut adjusted, mut ceiling) = (p_values.to_vec(), 1.0f64);
    let count = p_values.len();
    for (above, index) in crate::linalg::falling_order(p_values).into_iter().enumerate() {
        ceiling = ceiling.min(p_values[index] * count as f64 / (count - above) as f64);
        adjusted[index] = ceiling;
    }
    adjusted
}
