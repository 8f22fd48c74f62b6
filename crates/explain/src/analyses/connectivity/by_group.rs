//! One network by skill group: its representatives, its mean weights and spectra, and the t-SNE map.

use fcnet_core::wording::counted;
use fcnet_report::{ColourBar, Grade, Thumbnails};

use super::figures::{self, Pooled};
use super::{Findings, Found};
use crate::groups::{Groups, group_name};
use crate::maths::embedding::{FEWEST_TO_EMBED, distances, tsne};
use crate::maths::falling_order;
use crate::maths::links::{among, matrix};
use crate::output::Output;

pub(super) fn draw<'a>(groups: &Groups<'a>, found: &Findings<'a>, out: &mut Output) {
    let (model, classes) = (found[0].0.model, &found[0].0.plan.classes);
    let (mut representatives, mut pooled) = (Vec::new(), Vec::new());
    for grade in Grade::ALL {
        let members: Vec<_> = found.iter().filter(|each| groups.grade(each.0) == grade).collect();
        let name = groups.representative(model, grade);
        let Some((subject, its)) = members.iter().find(|each| Some(each.0.name) == name) else {
            out.left_out(
                &format!("group {}", grade.numeral()),
                "no subject falls into it under this network",
            );
            continue;
        };
        representatives.push((
            format!("{}, subject {} ({})", group_name(grade), subject.name, subject.verdict()),
            its,
        ));
        let title = format!("{} ({})", group_name(grade), counted(members.len(), "subject"));
        let members: Vec<&Found> = members.iter().map(|each| &each.1).collect();
        match Pooled::of(title, &members) {
            Some(group) => {
                write(model.label(), grade, &group, classes, out);
                pooled.push(group);
            }
            None => out.left_out(
                &format!("the means of group {}", grade.numeral()),
                "its subjects share no two channels",
            ),
        }
    }
    let (typical, averaged) =
        ("the subject nearest to each group's centre", "averaged over each skill group");
    let of_groups = |drawn: figures::Drawn| drawn.filter(|_| !pooled.is_empty());
    for (name, whom, drawn) in [
        ("connectograms", typical, figures::connectograms(&representatives)),
        ("class-maps", averaged, of_groups(figures::class_maps(&pooled, classes))),
        ("top-channels", averaged, of_groups(figures::top_channels(&pooled))),
        ("spectra", averaged, of_groups(figures::spectra(&pooled))),
        ("layer-cam", typical, figures::layer_cams(&representatives, classes)),
    ] {
        if let Some((figure, caption)) = drawn {
            out.figure(&model.file(name), figure, &format!("{}, {whom}. {caption}", model.name()));
        }
    }
    draw_embedding(groups, found, out);
}

fn write(model: &str, grade: Grade, pooled: &Pooled, classes: &[String], out: &mut Output) {
    let (group, names) = (grade.numeral(), &pooled.cap.names);
    for (rank, at) in falling_order(&pooled.relevance).into_iter().enumerate() {
        let cells = row![model, group, rank + 1, names[at], pooled.relevance[at]];
        out.csv("group_channels", "model,group,rank,channel,relevance", cells);
        for (class, map) in classes.iter().zip(&pooled.class_maps) {
            out.csv(
                "group_class_maps",
                "model,group,class,channel,weight",
                row![model, group, class, names[at], map[at]],
            );
        }
        for (hertz, power) in pooled.spectra.axis.iter().zip(&pooled.spectra.rows[at]) {
            out.csv(
                "group_spectra",
                "model,group,channel,frequency,power",
                row![model, group, names[at], hertz, power],
            );
        }
    }
}

fn draw_embedding(groups: &Groups, found: &Findings, out: &mut Output) {
    let (model, placed) = (found[0].0.model, groups.baseline.subjects());
    if placed.len() < FEWEST_TO_EMBED {
        let why = format!("t-SNE needs {FEWEST_TO_EMBED} subjects, and there are {}", placed.len());
        return out.left_out("the map of subjects", &why);
    }
    let mut chart = Thumbnails::new(ColourBar::blue_when_low("p-value of a link", 0.0, 1.0));
    for (place, at) in placed.iter().zip(tsne(&distances(&groups.matrix()))) {
        if let Some((subject, found)) = found.iter().find(|each| each.0.name == place.name) {
            let order = found.cap.ring_order();
            let rows = matrix(&among(&found.pruning.p, order.len(), &order), order.len());
            chart.add(subject.name, groups.grade(*subject), at, rows);
        }
    }
    let caption = format!(
        "{}: each subject's matrix of p-values, channel by channel in the order of the connectogram. Dark blue links separate \
         the classes, so a good subject has many. Subjects with similar scores under {} lie close together (t-SNE; the axes \
         and long distances mean nothing). A frame and its label give the subject and its group under this network; a line \
         leads back to its place if it had to move aside.",
        model.name(),
        groups.baseline.name()
    );
    out.figure(&model.file("tsne"), chart.draw(), &caption);
}
