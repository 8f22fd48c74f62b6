//! Three clusters of subjects, by what KCS-FC has learned of them and by how well.

use fcnet_core::wording::{counted, percent};
use fcnet_report::Grade;

use super::weights::Weights;
use super::{overall_chart, overall_map};
use crate::cap::UNPLACED;
use crate::maths::embedding::{FEWEST_TO_EMBED, distances, tsne};
use crate::maths::kmeans::{nearest, three_centres};
use crate::maths::{deviation, mean, mean_of_rows, min_max, over, pairs};
use crate::output::Output;
use crate::run::Subject;

/// Returns each subject's cluster, if there are any.
pub(super) fn present<'a>(
    found: &[(Subject<'a>, Weights)],
    out: &mut Output,
) -> Option<Vec<(&'a str, Grade)>> {
    let (places, grades) =
        cluster(found).map_err(|why| out.left_out("the clusters of subjects", &why)).ok()?;
    let (first, like) = &found[0];
    let (model, cap) = (first.model, first.cap());
    for (((subject, _), [x, y]), grade) in found.iter().zip(places).zip(&grades) {
        out.csv(
            "kcs_fc_clusters",
            "subject,model,cluster,tsne_x,tsne_y",
            row![subject.name, model.label(), grade.numeral(), x, y],
        );
    }
    let (mut chart, mut is_placed) = (overall_chart(like.has_links), false);
    for grade in Grade::ALL.into_iter().filter(|grade| grades.contains(grade)) {
        let members =
            || found.iter().zip(&grades).filter(|each| *each.1 == grade).map(|each| each.0);
        let values = mean_of_rows(members().map(|member| min_max(&member.1.values)));
        let (overall, cluster) = (Weights { values, ..like.clone() }.overall(), grade.numeral());
        for (channel, value) in cap.names.iter().zip(&overall.channels) {
            out.csv(
                "kcs_fc_cluster_channels",
                "model,cluster,channel,relevance",
                row![model.label(), cluster, channel, value],
            );
        }
        for ([a, b], value) in
            pairs(cap.names.len()).zip(&overall.links).filter(|link| *link.1 > 0.0)
        {
            let cells = row![model.label(), cluster, cap.names[a], cap.names[b], value];
            out.csv("kcs_fc_cluster_links", "model,cluster,channel_a,channel_b,relevance", cells);
        }
        if let Some(map) = overall_map(&cap, &overall) {
            let accuracies: Vec<f64> = members().map(|member| member.0.score.accuracy).collect();
            let title = format!("Cluster {cluster}: {}%", percent(mean(&accuracies)));
            chart.map(title, map.note(counted(accuracies.len(), "subject")));
            is_placed = true;
        }
    }
    let caption = format!(
        "{}: subjects clustered by their weights (through t-SNE) and their accuracy, with each cluster's mean accuracy and mean \
         relevance. Lines, which CSP features lack, are the strongest 1% of links, and an electrode's dot grows with its \
         number of them. Good clusters have a focus over each motor cortex; a frontal one suggests artefacts.",
        model.name()
    );
    match is_placed {
        true => out.figure(&model.file("clusters"), chart.draw(), &caption),
        false => out.left_out("the clusters' maps", UNPLACED),
    }
    Some(found.iter().map(|each| each.0.name).zip(grades).collect())
}

/// Each subject's place in the embedding and its cluster, or why there are none.
fn cluster(found: &[(Subject, Weights)]) -> Result<(Vec<[f64; 2]>, Vec<Grade>), String> {
    if found.len() < FEWEST_TO_EMBED {
        return Err(format!(
            "t-SNE needs {FEWEST_TO_EMBED} subjects, and the run has {}",
            found.len()
        ));
    }
    let layout = |(subject, weights): &(Subject, Weights)| {
        (subject.plan.channels.clone(), weights.has_links, weights.values.len())
    };
    if found.iter().any(|each| layout(each) != layout(&found[0])) {
        return Err(
            "the subjects' channels, windows or bands differ; fix them with --channels and --set"
                .into(),
        );
    }
    let places =
        tsne(&distances(&found.iter().map(|each| min_max(&each.1.values)).collect::<Vec<_>>()));
    let (x, y): (Vec<f64>, Vec<f64>) = places.iter().map(|&[x, y]| (x, y)).unzip();
    let accuracies = found.iter().map(|each| each.0.score.accuracy).collect();
    // Distances do not depend on the means, so z-scoring needs only the deviations.
    let columns = [x, y, accuracies].map(|column| {
        over(&column, Some(deviation(&column)).filter(|&it| it > 1e-12).unwrap_or(0.0))
    });
    let rows: Vec<Vec<f64>> =
        (0..found.len()).map(|at| columns.iter().map(|column| column[at]).collect()).collect();
    let centres = three_centres(&rows, 2)
        .ok_or("fewer than 3 subjects differ in their weights or accuracy")?;
    Ok((places, rows.iter().map(|row| Grade::ALL[nearest(&centres, row).0]).collect()))
}
