//! Measures at a graph's nodes, and the hemispheres that three of them compare.

use fcnet_signal::channel_key;

use crate::{Error, Matrix, Result};

/// The rows of the 10-05 system from front to back, each with the name that its temporal end has.
const ROWS: [&[&str]; 21] = [
    &["n"],
    &["nfp"],
    &["fp"],
    &["afp"],
    &["af"],
    &["aff"],
    &["f"],
    &["ffc", "fft"],
    &["fc", "ft"],
    &["fcc", "ftt"],
    &["c", "t"],
    &["ccp", "ttp"],
    &["cp", "tp"],
    &["cpp", "tpp"],
    &["p"],
    &["ppo"],
    &["po"],
    &["poo"],
    &["o"],
    &["oi"],
    &["i"],
];
const CENTRAL_ROW: usize = 10;

/// What is measured at a node. All but strength set a left channel against its mirror on the right.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
#[non_exhaustive]
pub enum NodeMeasure {
    /// The sum of a channel's links.
    #[default]
    Strength,
    /// The difference in links within the own hemisphere.
    Laterality,
    /// The difference in links within the own hemisphere and the midline, less those across.
    Segregation,
    /// The difference in all links.
    Integration,
}

/// A [`NodeMeasure`] laid out on a set of channels.
#[derive(Debug, Clone, PartialEq)]
pub struct Nodes {
    measure: NodeMeasure,
    channels: usize,
    pairs: Vec<Pair>,
    midline: Vec<usize>,
}

/// The positions of two mirrored channels, and of the midline channel that normalises them.
#[derive(Debug, Clone, Copy, PartialEq)]
struct Pair {
    left: usize,
    right: usize,
    middle: usize,
}

/// A 10-05 name in parts.
#[derive(PartialEq)]
struct Site {
    letters: String,
    row: usize,
    /// `None` on the midline.
    number: Option<u8>,
    is_half: bool,
}

impl Site {
    fn parse(name: &str) -> Option<Self> {
        let key = channel_key(name);
        let (letters, column) = key.split_at(key.find(|c: char| c == 'z' || c.is_ascii_digit())?);
        let number = match column {
            "z" => None,
            _ => Some(column.strip_suffix('h').unwrap_or(column).parse().ok()?),
        };
        let row = ROWS.iter().position(|names| names.contains(&letters))?;
        Some(Self { letters: letters.into(), row, number, is_half: column.ends_with('h') })
    }

    /// The site across the midline, if this one is on the left.
    fn mirror(&self) -> Option<Self> {
        let number = self.number.filter(|number| number % 2 == 1 && *number < 10)?;
        Some(Self { letters: self.letters.clone(), number: Some(number + 1), ..*self })
    }
}

impl Nodes {
    /// Finds the hemispheres from the channels' 10-05 `names`.
    ///
    /// # Errors
    /// If `measure` compares hemispheres and the names give no pair, or too few midline channels.
    pub fn new(measure: NodeMeasure, names: &[impl AsRef<str>]) -> Result<Self> {
        let sites: Vec<(usize, Site)> = (names.iter().enumerate())
            .filter_map(|(at, name)| Some((at, Site::parse(name.as_ref())?)))
            .collect();
        let midline = || sites.iter().filter(|(_, site)| site.number.is_none());
        let pair = |(left, site): &(usize, Site)| {
            let mirror = site.mirror()?;
            let right = sites.iter().find(|(_, other)| *other == mirror)?.0;
            let remoteness = |row: usize| (row.abs_diff(site.row), row.abs_diff(CENTRAL_ROW), row);
            let middle = midline().min_by_key(|(_, middle)| remoteness(middle.row))?.0;
            Some(Pair { left: *left, right, middle })
        };
        let nodes = Self {
            measure,
            channels: names.len(),
            pairs: sites.iter().filter_map(pair).collect(),
            midline: midline().map(|(at, _)| *at).collect(),
        };
        let (needs, least) = match measure {
            NodeMeasure::Strength => return Ok(nodes),
            NodeMeasure::Laterality => ("two midline channels, such as Cz and CPz", 2),
            _ => ("a midline channel, such as Cz", 1),
        };
        if nodes.pairs.is_empty() || nodes.midline.len() < least {
            let names: Vec<&str> = names.iter().map(AsRef::as_ref).collect();
            return Err(Error::Data(format!(
                "comparing hemispheres needs a mirrored pair of 10-05 channels, such as C3 and C4, and {needs}\n  \
                 the channels are: {}\n  add such --channels, or use graph-strength",
                names.join(", ")
            )));
        }
        Ok(nodes)
    }

    /// The position of the channel that each value is named after: every channel, or each pair's left one.
    pub fn channels(&self) -> Vec<usize> {
        match self.measure {
            NodeMeasure::Strength => (0..self.channels).collect(),
            _ => self.pairs.iter().map(|pair| pair.left).collect(),
        }
    }

    /// The measure for each of [`channels`](Self::channels).
    ///
    /// # Panics
    /// If `graph` is not `[channels, channels]`.
    pub fn values(&self, graph: &Matrix) -> Vec<f64> {
        assert_eq!([graph.rows(), graph.cols()], [self.channels; 2], "the size of the graph");
        if self.measure == NodeMeasure::Strength {
            return graph.each_row().map(|links| links.iter().sum()).collect();
        }
        // A node's links to the left, the midline and the right.
        let sums = |node: usize| -> [f64; 3] {
            let links = graph.row(node);
            [
                self.pairs.iter().map(|pair| links[pair.left]).sum(),
                self.midline.iter().map(|&middle| links[middle]).sum(),
                self.pairs.iter().map(|pair| links[pair.right]).sum(),
            ]
        };
        let value = |pair: &Pair| {
            let ([li, mi, ri], [lj, mj, rj]) = (sums(pair.left), sums(pair.right));
            let [lk, mk, rk] = sums(pair.middle);
            let (difference, scale) = match self.measure {
                NodeMeasure::Laterality => (li - rj, mk),
                NodeMeasure::Segregation => ((li + mi - ri) - (rj + mj - lj), lk + mk + rk),
                _ => ((li + mi + ri) - (rj + mj + lj), lk + mk + rk),
            };
            if scale > 0.0 { difference / scale } else { 0.0 }
        };
        self.pairs.iter().map(value).collect()
    }

    /// The number of channels that it was laid out on.
    pub(crate) fn graph_size(&self) -> usize {
        self.channels
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each pair as `left/right/middle`.
    fn pairs(names: &str) -> Vec<String> {
        let names: Vec<&str> = names.split(' ').collect();
        let spell =
            |pair: &Pair| [pair.left, pair.right, pair.middle].map(|at| names[at]).join("/");
        Nodes::new(NodeMeasure::Integration, &names).unwrap().pairs.iter().map(spell).collect()
    }

    #[test]
    fn a_mirror_has_the_same_letters_and_the_next_number() {
        assert_eq!(
            pairs("ft10 FT9 FC10 FCC3h FCC4 FCC4h C5 C4 A1 A2 EOG1 EOG2 Cz"),
            ["FT9/ft10/Cz", "FCC3h/FCC4h/Cz"]
        );
    }

    #[test]
    fn the_normalising_channel_is_in_the_nearest_row_and_ties_go_towards_cz() {
        assert_eq!(
            pairs("Fz Cz Pz Oz FC3 FC4 CP3 CP4 PO7 PO8 T7 T8 TP7 TP8 Fp1 Fp2"),
            ["FC3/FC4/Cz", "CP3/CP4/Cz", "PO7/PO8/Pz", "T7/T8/Cz", "TP7/TP8/Cz", "Fp1/Fp2/Fz"]
        );
        assert_eq!(pairs("Cz CPz TP7 TP8"), ["TP7/TP8/CPz"]);
    }

    #[test]
    fn the_cap_of_bci_competition_iv_2a_has_eight_pairs_and_six_midline_nodes() {
        let cap = "Fz FC3 FC1 FCz FC2 FC4 C5 C3 C1 Cz C2 C4 C6 CP3 CP1 CPz CP2 CP4 P1 Pz P2 POz";
        let nodes =
            Nodes::new(NodeMeasure::Laterality, &cap.split(' ').collect::<Vec<_>>()).unwrap();
        assert_eq!((nodes.pairs.len(), nodes.midline.len()), (8, 6));
    }
}
