//! Arithmetic on plain numbers that decoders, studies and explanations all need.

/// The mean; NaN if there is no value.
pub fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

/// The mean, unless there is no value.
pub fn mean_if_any(values: impl IntoIterator<Item = f64>) -> Option<f64> {
    let values: Vec<f64> = values.into_iter().collect();
    (!values.is_empty()).then(|| mean(&values))
}

/// The population's standard deviation.
pub fn deviation(values: &[f64]) -> f64 {
    let centre = mean(values);
    (values.iter().map(|value| (value - centre).powi(2)).sum::<f64>() / values.len() as f64).sqrt()
}

/// Positions by falling score; ties keep their order.
pub fn falling_order(scores: &[f64]) -> Vec<usize> {
    let mut order: Vec<usize> = (0..scores.len()).collect();
    order.sort_by(|&a, &b| scores[b].total_cmp(&scores[a]));
    order
}

/// Turns scores into probabilities in place, and returns the logarithm of the sum of their exponentials.
pub fn softmax(scores: &mut [f64]) -> f64 {
    let largest = scores.iter().copied().fold(f64::NEG_INFINITY, f64::max);
    scores.iter_mut().for_each(|score| *score = (*score - largest).exp());
    let total: f64 = scores.iter().sum();
    scores.iter_mut().for_each(|score| *score /= total);
    largest + total.ln()
}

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
