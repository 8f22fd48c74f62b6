//! How often the folds of a selecting decoder chose each channel.

use fcnet_classic::Nodes;
use fcnet_decoders::Insight;
use fcnet_report::ColourBar;
use fcnet_study::{Error, Result};

use crate::heads::{GroupMaps, Head};
use crate::output::Output;
use crate::run::{Run, Subject};

pub(super) fn analyse(run: &Run, out: &mut Output) -> Result<()> {
    let selecting = run.models().filter(|model| model.shows(Insight::SelectedChannels));
    let selecting: Vec<_> = selecting.collect();
    if selecting.is_empty() {
        return Ok(());
    }
    let (mut group, mut is_any) = (GroupMaps::default(), false);
    for model in selecting {
        let each = model.each_subject(choices)?;
        if each.is_empty() {
            continue;
        }
        is_any = true;
        let folds = each.iter().flat_map(|(_, folds)| folds);
        for (channel, share) in group.add(&model.name(), folds) {
            out.csv("selection", "model,channel,share", row![model.label(), channel, share]);
        }
    }
    if !is_any {
        return Ok(());
    }
    out.page.section("Selected channels");
    let bar = ColourBar::purple("Share of folds that selected the channel", 0.0, group.peak());
    let caption = "The times that a channel was selected, over the times that it could have been, in all subjects' \
                   folds. The two commonest are named. A pair of mirrored channels is drawn at the left one.";
    group.draw(run, out, bar, "selection", caption);
    Ok(())
}

/// For each fold: 1 at the channels that it selected, and 0 at the others that it could have.
fn choices(subject: Subject) -> Result<Vec<Head>> {
    let channels = &subject.plan.channels;
    let mut unselected = vec![0.0; channels.len()];
    if let Some((_, measure)) = subject.model.graph()? {
        unselected.fill(f64::NAN);
        let candidates = Nodes::new(measure, channels).map_err(Error::refused)?.channels();
        candidates.into_iter().for_each(|channel| unselected[channel] = 0.0);
    }
    let of_fold = |fold| {
        let selected = subject.fold_model(fold)?.state.tensor("selected.channels")?.to_f64();
        let mut values = unselected.clone();
        for (channel, value) in values.iter_mut().enumerate() {
            *value += f64::from(selected.contains(&(channel as f64)));
        }
        Ok(Head { subject, values })
    };
    subject.folds().iter().map(of_fold).collect()
}
