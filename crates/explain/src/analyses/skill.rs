//! The subjects' skill: the score matrix, the three groups, and who moves between them.

use fcnet_core::wording::{or_absent, percent, points};
use fcnet_report::{Boxes, Grade, Profile, Table, Tiles};
use fcnet_study::Result;

use crate::groups::{Groups, group_name, score_row};
use crate::maths::embedding::{FEWEST_TO_EMBED, distances, tsne};
use crate::maths::{deviation, falling_order, mean};
use crate::output::Output;
use crate::run::{Model, Run};

/// More models than this cannot be told apart in one figure.
const MOST_DRAWN: usize = 7;

pub(super) fn analyse(run: &Run, out: &mut Output) -> Result<()> {
    let groups = Groups::of(run);
    write_scores(run, groups.as_ref().ok(), out);
    out.page.section("Skill groups");
    let groups = match groups {
        Ok(groups) => groups,
        Err(why) => {
            out.left_out(
                "the groups, their transitions, t-SNE and every figure and test by group",
                &why,
            );
            return Ok(());
        }
    };
    let (baseline, centres) =
        (groups.baseline, groups.centres.iter().map(|centre| percent(centre[0])));
    let basis = match groups.centres[0].len() {
        1 => "accuracy",
        _ => "accuracy, kappa and AUC, and their steadiness over folds",
    };
    out.page.paragraph(&format!(
        "People differ in how well they can be decoded. k-means divides the subjects into three groups by {}'s \
         {basis}; the centres lie at {}% accuracy. Under another model, a subject joins the nearest of those same \
         centres. There are always three groups, whether or not the subjects fall into clusters.",
        baseline.name(),
        centres.collect::<Vec<_>>().join(", "),
    ));
    // The baseline leads, and the connectivity networks come last, so that gains are theirs.
    let mut models: Vec<Model> = run.models().collect();
    models.sort_by_key(|model| {
        (model.label() != baseline.label(), model.is_connectivity_network(), model.is_regularised())
    });
    write_order(&groups, out);
    let networks = models.iter().skip(1).filter(|model| model.is_connectivity_network()).count();
    let others = if networks > 0 { networks } else { models.len() - 1 }.min(MOST_DRAWN - 1);
    let compared = &models[models.len() - others..];
    draw_gains(&groups, compared, "skill", out);
    for model in compared.iter().filter(|_| networks > 1) {
        out.folded(Some(&format!("{} alone against the baseline", model.name())), |out| {
            draw_gains(&groups, &[*model], &model.file("skill"), out);
        });
    }
    draw_transitions(&groups, &models, out);
    tabulate(&groups, &models, out);
    draw_deviations(&groups, &models, out);
    Ok(())
}

fn write_scores(run: &Run, groups: Option<&Groups>, out: &mut Output) {
    for subject in run.models().flat_map(Model::subjects) {
        let (model, s) = (subject.model, score_row(subject));
        let grade = groups.map(|groups| (groups, groups.grade(subject)));
        let represents =
            grade.map(|(groups, grade)| groups.representative(model, grade) == Some(subject.name));
        out.csv(
            "score_matrix",
            "subject,model,optimistic,adapt,accuracy,kappa,auc,accuracy_steadiness,kappa_steadiness,auc_steadiness",
            row![subject.name, model.label(), model.standing.optimistic, model.standing.adapt, s[0], s[1], s[2], s[3], s[4], s[5]],
        );
        if let Some((groups, grade)) = grade {
            let before = groups.baseline_grade(subject.name).map(Grade::numeral);
            let cells = row![subject.name, model.label(), grade.numeral(), before, represents];
            out.csv("groups", "subject,model,group,baseline_group,representative", cells);
        }
    }
}

fn write_order(groups: &Groups, out: &mut Output) {
    let subjects = groups.baseline.subjects();
    let places = (subjects.len() >= FEWEST_TO_EMBED).then(|| tsne(&distances(&groups.matrix())));
    for (rank, (name, component)) in groups.order().into_iter().enumerate() {
        let at = subjects.iter().position(|subject| subject.name == name);
        let [x, y] = places.as_ref().zip(at).map_or([f64::NAN; 2], |(places, at)| places[at]);
        let cells = row![name, groups.baseline.label(), rank + 1, component, x, y];
        out.csv("order", "subject,model,rank,component,tsne_x,tsne_y", cells);
    }
}

fn draw_gains<'a>(groups: &Groups<'a>, compared: &[Model<'a>], name: &str, out: &mut Output) {
    let subjects = groups.baseline.subjects();
    let order =
        falling_order(&subjects.iter().map(|subject| subject.score.accuracy).collect::<Vec<_>>());
    let columns =
        order.iter().map(|&at| (subjects[at].name.into(), Some(groups.grade(subjects[at]))));
    let mut chart = Profile::new("", "Accuracy (%)", columns.collect()).with_gains();
    let drawn: Vec<&Model> = [&groups.baseline].into_iter().chain(compared).collect();
    for (hue, model) in drawn.iter().enumerate() {
        let accuracy =
            |&at: &usize| model.subject(subjects[at].name).map(|s| 100.0 * s.score.accuracy);
        chart.line(model.name(), hue, false, order.iter().map(accuracy).collect());
    }
    let mut caption = format!(
        "Subjects by falling accuracy under {}; the background gives their group.",
        drawn[0].name()
    );
    if let [.., before, last] = drawn[..] {
        caption += &format!(
            " A bar spans what {} gains or loses against it, and the number above is that model's gain over {} in points.",
            last.name(),
            before.name()
        );
    }
    out.figure(name, chart.draw(), &caption);
}

fn draw_transitions(groups: &Groups, models: &[Model], out: &mut Output) {
    let order = groups.order();
    let mut chart = Tiles::new(order.iter().map(|subject| subject.0.into()).collect());
    for model in models {
        let tile = |&(name, _): &(&str, f64)| {
            let (now, before) = (model.subject(name)?, groups.baseline.subject(name)?);
            Some((groups.grade(now), now.score.accuracy > before.score.accuracy + 1e-9))
        };
        chart.row(model.name(), order.iter().map(tile).collect());
    }
    let caption = format!(
        "Each subject's group under each model, from I (best) to III. A strong, bold tile means a higher accuracy than \
         under {}, whose scores order the subjects by their first principal component.",
        groups.baseline.name()
    );
    out.figure("transitions", chart.draw(), &caption);

    let mut table = Table::new(["Model and group under the baseline", "To I", "To II", "To III"]);
    for (model, from) in models[1..].iter().flat_map(|model| Grade::ALL.map(|from| (model, from))) {
        let counts = Grade::ALL.map(|to| {
            let moved = model.subjects().into_iter().filter(|&subject| groups.grade(subject) == to);
            let count =
                moved.filter(|subject| groups.baseline_grade(subject.name) == Some(from)).count();
            out.csv(
                "transitions",
                "model,from,to,subjects",
                row![model.label(), from.numeral(), to.numeral(), count],
            );
            count.to_string()
        });
        table
            .push([format!("{}, from {}", model.name(), from.numeral())].into_iter().chain(counts));
    }
    if !table.is_empty() {
        out.page.folded("Transitions counted", |page| {
            page.table(&table, "How many subjects move from each group to each.")
        });
    }
}

/// A `measure` of the subjects that the baseline puts in `grade`: under `model`, and under the baseline.
fn in_group(
    groups: &Groups,
    model: Model,
    grade: Grade,
    measure: impl Fn(&[f64]) -> f64,
) -> [Vec<f64>; 2] {
    let members =
        groups.baseline.subjects().into_iter().filter(|&subject| groups.grade(subject) == grade);
    let both = members.filter_map(|before| Some((model.subject(before.name)?, before)));
    both.map(|(now, before)| (measure(&score_row(now)), measure(&score_row(before)))).unzip().into()
}

fn tabulate(groups: &Groups, models: &[Model], out: &mut Output) {
    let size = |grade| in_group(groups, groups.baseline, grade, |row| row[0])[0].len();
    let headings = Grade::ALL.map(|grade| format!("{} (n = {})", group_name(grade), size(grade)));
    let mut table = Table::new(["Model".into()].into_iter().chain(headings));
    for (at, &model) in models.iter().enumerate() {
        let cells = Grade::ALL.map(|grade| {
            let [now, before] = in_group(groups, model, grade, |row| row[0]);
            let (accuracy, gain) = (mean(&now), mean(&now) - mean(&before));
            let cells = row![
                model.label(),
                model.standing.optimistic,
                model.standing.adapt,
                grade.numeral(),
                now.len(),
                accuracy,
                gain
            ];
            out.csv("group_scores", "model,optimistic,adapt,group,subjects,accuracy,gain", cells);
            let over_folds = mean(&in_group(groups, model, grade, |row| 1.0 - row[3])[0]);
            let cells = row![model.label(), grade.numeral(), accuracy, deviation(&now), over_folds];
            out.csv("group_deviations", "model,group,accuracy,over_subjects,over_folds", cells);
            let gain = if at == 0 { String::new() } else { format!(" ({})", points(gain)) };
            let cell = || format!("{} ± {}{gain}", percent(accuracy), percent(deviation(&now)));
            or_absent((!now.is_empty()).then(cell))
        });
        table.push([model.name()].into_iter().chain(cells));
    }
    out.page.table(
        &table,
        "Mean accuracy (%) ± its deviation over the subjects of the baseline's groups, and the gain over it in points. The groups come from the \
         baseline's own scores, so regression to the mean inflates other models' gains in group III and their \
         losses in group I.",
    );
}

fn draw_deviations(groups: &Groups, models: &[Model], out: &mut Output) {
    if groups.baseline.subjects().iter().all(|subject| subject.folds().len() < 2) {
        return out.left_out("the spread of accuracy over folds", "each subject has one fold");
    }
    for (part, models) in models.chunks(MOST_DRAWN).enumerate() {
        let mut chart =
            Boxes::new("Deviation over folds (points)", Grade::ALL.map(group_name).into());
        for &model in models {
            let spread =
                |grade| in_group(groups, model, grade, |row| 100.0 * (1.0 - row[3]))[0].clone();
            chart.series(model.name(), Grade::ALL.map(spread).into());
        }
        out.figure(
            &if part == 0 { "deviations".into() } else { format!("deviations-{}", part + 1) },
            chart.draw(),
            "How much a subject's accuracy varies from fold to fold, in the baseline's groups; lower is steadier. A \
             box spans the middle half of the subjects around their median, and dots are outliers.",
        );
    }
}
