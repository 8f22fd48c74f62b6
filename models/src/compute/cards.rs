//! A machine's GPUs, and which of them a process takes.

use std::fmt;

use super::{Compute, DeviceChoice, DeviceError, gpu, worker};

/// Slurm, like most schedulers, assigns GPUs through these. Vulkan does not read them.
const VISIBLE: [&str; 2] = ["CUDA_VISIBLE_DEVICES", "ROCR_VISIBLE_DEVICES"];

/// A GPU that has been found, and need not have been started.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Card {
    pub(super) choice: DeviceChoice,
    /// Its place among the cards of its `choice`, best first.
    pub(super) number: usize,
    pub(super) description: String,
    pub(super) is_software: bool,
    /// Whether it is of the same kind as the best one, and so as good a place for a shard.
    pub(super) is_of_the_best_kind: bool,
}

impl Card {
    /// The cards that `choice` can open, best first.
    ///
    /// # Errors
    /// If there is none.
    pub fn all(choice: DeviceChoice) -> Result<Vec<Self>, DeviceError> {
        if choice == DeviceChoice::Cuda { gpu::cuda_cards() } else { gpu::wgpu_cards() }
    }

    /// The card that `--device wgpu:1` names.
    pub fn numbered(choice: DeviceChoice, number: usize) -> Result<Self, DeviceError> {
        let all = Self::all(choice)?;
        all.get(number).cloned().ok_or_else(|| {
            let cards: Vec<_> =
                all.iter().map(|card| format!("{} ({card})", card.name())).collect();
            DeviceError::NoSuchCard { device: choice, card: number, cards: cards.join(", ") }
        })
    }

    /// The card of a process that names none: among those that `CUDA_VISIBLE_DEVICES` assigns to
    /// it, else among the best. Processes that share them take turns by their `shard`, from 0.
    pub fn assigned(choice: DeviceChoice, shard: usize) -> Result<Self, DeviceError> {
        let mut cards = Self::all(choice)?;
        cards.retain(|card| card.is_of_the_best_kind);
        // CUDA itself has already hidden the others.
        let visible = visible_devices().filter(|_| choice != DeviceChoice::Cuda);
        Ok(cards.swap_remove(assigned_number(cards.len(), visible.as_deref(), shard)))
    }

    /// The hardware GPU that `auto` considers, if there is one: through CUDA in a build that has
    /// it, else through wgpu. An empty `CUDA_VISIBLE_DEVICES` hides them all.
    pub fn hardware(shard: usize) -> Option<Self> {
        let are_hidden = |list: String| ["", "-1", "NoDevFiles"].contains(&list.trim());
        if !gpu::may_be_present() || visible_devices().is_some_and(are_hidden) {
            return None;
        }
        let choices = [DeviceChoice::Cuda, DeviceChoice::Wgpu].into_iter();
        choices.flat_map(|choice| Self::assigned(choice, shard)).find(|card| !card.is_software)
    }

    /// Its name in `--device`, as in `wgpu:1`.
    pub fn name(&self) -> String {
        format!("{}:{}", self.choice, self.number)
    }

    /// Starts it, unless this process already has.
    pub fn open(&self) -> Result<Compute, DeviceError> {
        let card = self.clone();
        worker::run(move || gpu::open(&card), &mut || {})
    }
}

impl fmt::Display for Card {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.description)
    }
}

fn visible_devices() -> Option<String> {
    VISIBLE.iter().find_map(|name| std::env::var(name).ok())
}

/// A scheduler that also hides the other cards leaves fewer than its numbers suggest. A list of
/// identifiers, such as `GPU-8f3a…`, cannot be matched to Vulkan's cards.
fn assigned_number(cards: usize, visible: Option<&str>, shard: usize) -> usize {
    let listed = visible.into_iter().flat_map(|list| list.split(','));
    let numbers: Vec<usize> = listed.flat_map(|number| number.trim().parse()).collect();
    let number = if numbers.is_empty() { shard } else { numbers[shard % numbers.len()] };
    number % cards
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn shards_take_turns_among_the_cards_that_are_theirs() {
        let of_shards =
            |cards, visible| [0, 1, 2].map(|shard| assigned_number(cards, visible, shard));
        assert_eq!(of_shards(2, None), [0, 1, 0]);
        assert_eq!(of_shards(4, Some("2")), [2, 2, 2]);
        assert_eq!(of_shards(4, Some("1, 3")), [1, 3, 1]);
        assert_eq!(of_shards(1, Some("3")), [0, 0, 0]);
        assert_eq!(of_shards(3, Some("GPU-8f3a")), [0, 1, 2]);
    }
}
