//! The electrodes of a large cap that lie over the sensorimotor cortex.

use fcnet_signal::Position;

use super::places;

/// C3, C4 and Cz, and their nearest neighbours in the 10-10 system.
const SITES: [&str; 13] =
    ["C3", "C4", "Cz", "FC3", "FC4", "CP3", "CP4", "C5", "C6", "C1", "C2", "FCz", "CPz"];
/// An electrode stands for a site within this distance on the unit sphere, which is about 14°.
const REACH: f64 = 0.25;

/// The positions in `names`, rising, of the electrode nearest to each of 13 sensorimotor sites.
/// `None` if fewer than three are known to be there.
pub fn motor_channels(names: &[String]) -> Option<Vec<usize>> {
    let places = places(names);
    let nearest = |site: &str| {
        let [x, y, z] = Position::standard(site)?.xyz();
        let distance = |[a, b, c]: [f64; 3]| (a - x).hypot(b - y).hypot(c - z);
        let known =
            places.iter().enumerate().filter_map(|(at, &place)| Some((at, distance(place?))));
        let (channel, distance) = known.min_by(|a, b| a.1.total_cmp(&b.1))?;
        (distance < REACH).then_some(channel)
    };
    let mut channels: Vec<usize> = SITES.into_iter().filter_map(nearest).collect();
    channels.sort_unstable();
    channels.dedup();
    (channels.len() >= 3).then_some(channels)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn chosen(list: &str) -> Option<Vec<usize>> {
        motor_channels(&list.split(',').map(String::from).collect::<Vec<_>>())
    }

    #[test]
    fn only_electrodes_at_the_sites_are_chosen() {
        assert_eq!(chosen("Fp1,F7,c3.,T7,Cz,C4,P3,CP4,Oz"), Some(vec![2, 4, 5, 7]));
        assert_eq!(chosen("AF3,F7,F3,T7,P7,O1,C3"), None);
        assert_eq!(chosen("ch1,ch2,ch3"), None);
    }

    #[test]
    fn a_dense_cap_gives_one_electrode_for_each_site() {
        let names: Vec<String> = fcnet_signal::biosemi_labels().collect();
        assert_eq!(motor_channels(&names).map(|channels| channels.len()), Some(SITES.len()));
    }
}
