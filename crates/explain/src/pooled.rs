//! Scalp maps pooled over runs on several datasets (Gonzalez-Astudillo 2022, chapter 5). They are
//! made from the runs' explanations, so no data are needed.

use std::path::Path;

use fcnet_core::wording::{counted, list};
use fcnet_formats::Table;
use fcnet_report::ColourBar;
use fcnet_results::internal::{has_current_explanation, write_explanation};
use fcnet_study::{Error, Result, Results, Summary};

use crate::heads::GroupMaps;
use crate::output::Output;
use crate::positions::Positions;

/// A kind of map, and the table of an explanation that holds it.
struct Kind {
    table: &'static str,
    /// The columns that tell its maps apart, and that of the values.
    keys: &'static [&'static str],
    value: &'static str,
    figure: &'static str,
    bar: fn(f64) -> ColourBar,
    caption: &'static str,
}

const KINDS: [Kind; 3] = [
    Kind {
        table: "nodes",
        keys: &["model"],
        value: "t",
        figure: "node-t",
        bar: |peak| ColourBar::diverging("Student's t between the classes", peak.max(1.0)),
        caption: "Student's t of each node's measure between the two classes; for hands, left less right. A measure of \
                  mirrored channels is drawn at the left one.",
    },
    Kind {
        table: "csp",
        keys: &["class", "kind"],
        value: "weight",
        figure: "csp",
        bar: |peak| ColourBar::purple("Absolute weight", 0.0, peak),
        caption: "The CSP filter and pattern of each class, in absolute values that are scaled to each subject's largest.",
    },
    Kind {
        table: "selection",
        keys: &["model"],
        value: "share",
        figure: "selection",
        bar: |peak| ColourBar::purple("Share of folds that selected the channel", 0.0, peak),
        caption: "How often each channel was selected when it could have been.",
    },
];

/// One channel's sum in one map, over this many subjects.
struct Sum {
    channel: String,
    total: f64,
    subjects: usize,
}

type Maps = Vec<(String, Vec<Sum>)>;

/// Adds pooled maps to the report of a comparison of explained runs on several datasets, and says
/// whether there were any. [`Summary::compare`] then shows them.
///
/// # Errors
/// If a table of an explanation is damaged, or the maps cannot be written.
pub fn pool_maps(comparison: &Summary) -> Result<bool> {
    let results = comparison.results();
    let (mut explained, mut lacking) = (Vec::new(), Vec::new());
    for run in results.runs.iter().filter(|run| run.dataset.is_some()) {
        let own = Results::read(&[&run.folder])?;
        match has_current_explanation(&run.folder, &own) {
            true => explained.push((run, own)),
            false => lacking.push(run.folder.display()),
        }
    }
    let classes = |own: &Results| {
        let plans =
            own.models.iter().flat_map(|model| &model.subjects).filter_map(|s| s.plan.as_ref());
        plans.flat_map(|plan| plan.classes.clone()).collect::<std::collections::BTreeSet<_>>()
    };
    if explained.len() < 2
        || explained.iter().any(|(_, own)| classes(own) != classes(&explained[0].1))
    {
        return Ok(false);
    }
    let mut out = Output::default();
    let datasets = list(explained.iter().filter_map(|(run, _)| run.dataset.as_ref()), 12);
    out.page.section("Maps pooled over datasets");
    for kind in &KINDS {
        let mut maps = Maps::new();
        for (run, own) in &explained {
            add_table(kind, &run.folder, own, &mut maps)?;
        }
        present(kind, maps, &datasets, &mut out);
    }
    if out.files.is_empty() {
        return Ok(false);
    }
    if !lacking.is_empty() {
        let runs = counted(lacking.len(), "run");
        out.warn(format!(
            "The pooled maps leave out {runs} that fcnet explain has not explained: {}.",
            list(lacking, 4)
        ));
    }
    write_explanation(comparison.folder(), results, &out.files, out.page.fragment())?;
    Ok(true)
}

fn add_table(kind: &Kind, run: &Path, own: &Results, maps: &mut Maps) -> Result<()> {
    let path = run.join("explain").join(format!("{}.csv", kind.table));
    if !path.is_file() {
        return Ok(());
    }
    let table = Table::read(&path).map_err(Error::refused)?;
    let damaged = || {
        let (path, run) = (path.display(), run.display());
        Error::Refused(format!("{path} lacks a column\n  write it again with: fcnet explain {run}"))
    };
    for row in 0..table.len() {
        let text =
            |name: &str| table.column(name).and_then(|at| table.text(row, at)).ok_or_else(damaged);
        let title = kind.keys.iter().map(|key| text(key)).collect::<Result<Vec<_>>>()?.join(": ");
        let Some(value) = table.number(row, table.column(kind.value).ok_or_else(damaged)?) else {
            continue;
        };
        // A row without a subject is a mean over all who were scored.
        let subjects = match table.column("subject") {
            Some(_) => 1,
            None => scored_subjects(own, text("model")?),
        };
        let channel = text("channel")?;
        let at = maps.iter().position(|map| map.0 == title).unwrap_or_else(|| {
            maps.push((title, Vec::new()));
            maps.len() - 1
        });
        let (sums, total) = (&mut maps[at].1, value * subjects as f64);
        match sums.iter_mut().find(|sum| sum.channel == channel) {
            Some(sum) => (sum.total, sum.subjects) = (sum.total + total, sum.subjects + subjects),
            None => sums.push(Sum { channel: channel.into(), total, subjects }),
        }
    }
    Ok(())
}

fn scored_subjects(results: &Results, label: &str) -> usize {
    let models = results.models.iter().filter(|model| model.entry.label == label);
    models.flat_map(|model| &model.subjects).filter(|subject| subject.scores().is_some()).count()
}

fn present(kind: &Kind, maps: Maps, datasets: &str, out: &mut Output) {
    if maps.is_empty() {
        return;
    }
    let mut group = GroupMaps::default();
    for (title, sums) in maps {
        let mean = |sum: &Sum| sum.total / sum.subjects as f64;
        for sum in &sums {
            let cells = row![kind.figure, title, sum.channel, sum.subjects, mean(sum)];
            out.csv("pooled_maps", "figure,map,channel,subjects,mean", cells);
        }
        let names = sums.iter().map(|sum| sum.channel.clone()).collect();
        group.push(&title, names, sums.iter().map(mean).collect());
    }
    let caption = format!(
        "{} Each channel is the mean over all subjects of {datasets} who have it, so a channel that few caps have is \
         the least certain.",
        kind.caption
    );
    group.draw_at(&Positions::default(), out, (kind.bar)(group.peak()), kind.figure, &caption);
}
