//! What a simulated person is asked to do, and when.

use super::cap::Place;

/// Each limb's areas, where its rhythms weaken: a hand's is on the opposite side.
pub(super) const LIMBS: [&[Place]; 4] =
    [&[[2.0, 0.0]], &[[-2.0, 0.0]], &[[0.0, 0.0]], &[[-3.5, 0.5], [3.5, 0.5]]];
const LEFT: u8 = 1;
const RIGHT: u8 = 2;
const FEET: u8 = 4;
const TONGUE: u8 = 8;
/// The position in [`LIMBS`] of the hand whose nerve is stimulated: the right one.
pub(super) const STIMULATED: usize = 1;
/// Seconds from the start of a trial to its stimulus.
pub(super) const STIMULUS: f64 = 0.75;

/// A kind of trial.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Condition {
    /// The label of its event.
    pub name: &'static str,
    /// A bit for each of [`LIMBS`] that is imagined.
    limbs: u8,
    pub stimulated: bool,
}

impl Condition {
    const fn new(name: &'static str, limbs: u8) -> Self {
        Self { name, limbs, stimulated: false }
    }

    const fn stimulating(self) -> Self {
        Self { stimulated: true, ..self }
    }

    pub fn imagines(self, limb: usize) -> bool {
        self.limbs >> limb & 1 == 1
    }

    /// Seconds from the start of the trial to its event. A stimulus that comes alone has no cue.
    pub fn marked_at(self) -> f64 {
        if self.stimulated && self.limbs == 0 { STIMULUS } else { 0.0 }
    }
}

/// An experiment's design.
#[derive(Debug, PartialEq)]
pub(super) struct Paradigm {
    pub name: &'static str,
    pub conditions: &'static [Condition],
    /// Seconds from one trial to the next, before the first, and of imagery in each.
    pub period: f64,
    pub lead: f64,
    pub imagery: f64,
    /// The seconds of a trial in which beta rebounds from imagery.
    pub rebound: Option<[f64; 2]>,
    /// The default `--events` and `--classes`, unless every condition is a class at its own event.
    pub choice: Option<[&'static str; 2]>,
}

/// The first is the default.
pub(super) const PARADIGMS: [Paradigm; 3] = [
    Paradigm {
        name: "imagery",
        conditions: &[
            Condition::new("left", LEFT),
            Condition::new("right", RIGHT),
            Condition::new("feet", FEET),
            Condition::new("tongue", TONGUE),
        ],
        period: 6.0,
        lead: 3.0,
        imagery: 4.0,
        rebound: None,
        choice: None,
    },
    Paradigm {
        name: "stimulation",
        conditions: &[
            Condition::new("mns", 0).stimulating(),
            Condition::new("mi+mns", RIGHT).stimulating(),
            Condition::new("mi", RIGHT),
        ],
        period: 9.0,
        lead: 6.0,
        imagery: 2.0,
        rebound: None,
        choice: Some(["mns@-0.75=mns,mi+mns,mi@-3.25=rest,mi", "mns,mi+mns"]),
    },
    Paradigm {
        name: "combined",
        conditions: &[
            Condition::new("rest", 0),
            Condition::new("left", LEFT),
            Condition::new("right", RIGHT),
            Condition::new("left+right", LEFT | RIGHT),
            Condition::new("feet", FEET),
            Condition::new("left+feet", LEFT | FEET),
            Condition::new("right+feet", RIGHT | FEET),
            Condition::new("left+right+feet", LEFT | RIGHT | FEET),
        ],
        period: 12.0,
        lead: 3.0,
        imagery: 6.0,
        rebound: Some([7.0, 9.5]),
        choice: None,
    },
];
