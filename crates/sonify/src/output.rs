//! The files that training and playing write.

use std::fmt;
use std::path::Path;

use fcnet_core::Result;
use fcnet_core::files::{csv_text, write_output};
use fcnet_core::wording::counted;
use fcnet_report::{Figure, Page, PianoRolls, Table};

use crate::evaluation::Score;
use crate::roll::{FRAME_RATE, PITCHES, Roll};
use crate::table::RATING_SCALE;
use crate::{Evaluation, Music, Sonifier, midi};

/// What every output says of the method.
pub const CAVEAT: &str = "EEG to music after Gómez-Morales et al., untested on emotion data. It blends known music by a \
                          predicted rating. It is no reproduction, and it does not recover what was heard.";
const SIMULATED: &str = "The data are simulated. These scores say nothing about real recordings.";
/// More held-out segments than this would make the notes too short to see.
const MOST_DRAWN: usize = 12;

/// Writes `scores.csv`, `report.html` and its figure into `folder`.
///
/// # Errors
/// If a file cannot be written.
pub fn write_evaluation(evaluation: &Evaluation, is_simulated: bool, folder: &Path) -> Result<()> {
    let Evaluation { scores, held_out, trained_on, rolls } = evaluation;
    let row = |Score { method, errors, f1 }: &Score| {
        format!("{method},{},{},{f1}\n", errors[0], errors[1])
    };
    let rows: String = scores.iter().map(row).collect();
    write_output(
        &folder.join("scores.csv"),
        format!("method,valence_error,arousal_error,note_f1\n{rows}"),
    )?;

    let (pieces, segments) =
        (counted(held_out.pieces().len(), "piece"), counted(held_out.all.len(), "segment"));
    let mut page = Page::new(
        "EEG to music",
        format!("Trained on {trained_on} pieces · tested on {pieces}, in {segments}"),
    );
    page.section("Scores").caution(CAVEAT);
    if is_simulated {
        page.caution(SIMULATED);
    }
    page.table(
        &scores_table(scores),
        "Means over the segments of pieces that neither network has seen. Errors are in points of the rating scale from 1 to 9. \
         Note F1 is 1 where the same pitches sound at the same times as in the piece, and 0 where none does. The last \
         row is a mean over several shuffles. The EEG tells something only if the first row beats both controls, and a \
         few pieces settle little.",
    );
    let heard = Roll::joined(held_out.all.iter().take(MOST_DRAWN).map(|segment| &segment.roll));
    let figure = piano_rolls(&[
        ("Heard", &heard),
        ("Made from the EEG", &Roll::joined(rolls.iter().take(MOST_DRAWN))),
    ]);
    let caption =
        format!("The first held-out segments, one after another. Each bar is a note. {CAVEAT}");
    write_output(&folder.join("figures/held-out.svg"), figure.svg(&caption))?;
    page.section("Held-out pieces").figure(
        "held-out",
        figure,
        "The first held-out segments, one after another. Each bar is a note.",
    );
    write_output(&folder.join("report.html"), page.html())
}

/// Writes the MIDI file `path`, and beside it the ratings as `.csv` and the piano roll as `.svg`.
///
/// # Errors
/// If a file cannot be written.
pub fn write_music(music: &Music, path: &Path) -> Result<()> {
    let roll = Roll::joined(music.bars.iter().map(|bar| &bar.roll));
    if roll.sounding() == 0 {
        tracing::warn!("the music is silent; train again with more --set roll-epochs");
    }
    let mut table = String::from("segment,onset,valence,arousal,neighbour,source,weight\n");
    for (segment, bar) in music.bars.iter().enumerate() {
        let Some([valence, arousal]) =
            bar.rating.map(|rating| rating.map(|value| value * RATING_SCALE))
        else {
            continue;
        };
        for (rank, (source, weight)) in (1..).zip(&bar.neighbours) {
            let (onset, source) =
                (segment as f64 * music.seconds, csv_text(source).replace('"', "\"\""));
            table +=
                &format!("{segment},{onset},{valence},{arousal},{rank},\"{source}\",{weight}\n");
        }
    }
    write_output(&path.with_extension("csv"), table)?;
    write_output(
        &path.with_extension("svg"),
        piano_rolls(&[("Made from the EEG", &roll)]).svg(CAVEAT),
    )?;
    write_output(path, midi::write(&roll))
}

fn piano_rolls(rolls: &[(&str, &Roll)]) -> Figure {
    let mut chart = PianoRolls::new(rolls[0].1.0.len() as f64 / FRAME_RATE);
    for (title, roll) in rolls {
        let mut notes = Vec::new();
        for (row, pitch) in PITCHES.enumerate() {
            let frames: Vec<usize> =
                (0..roll.0.len()).filter(|&frame| roll.sounds(row, frame)).collect();
            let span =
                |run: &[usize]| [run[0], run[0] + run.len()].map(|frame| frame as f64 / FRAME_RATE);
            notes.extend(frames.chunk_by(|a, b| a + 1 == *b).map(|run| (pitch, span(run))));
        }
        chart.panel(*title, notes);
    }
    chart.draw()
}

fn scores_table(scores: &[Score]) -> Table {
    let mut table =
        Table::new(["Ratings on held-out pieces", "Valence error", "Arousal error", "Note F1"]);
    for Score { method, errors, f1 } in scores {
        table.push([
            method.clone(),
            format!("{:.2}", errors[0]),
            format!("{:.2}", errors[1]),
            format!("{f1:.3}"),
        ]);
    }
    table
}

/// Its scores beside the controls.
impl fmt::Display for Sonifier {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        scores_table(&self.scores).fmt(f)
    }
}
