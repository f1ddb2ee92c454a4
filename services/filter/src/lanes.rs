//! Several copies of a thing that has a lock inside, so that threads seldom want the same one.

const LANES: usize = 16;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Lane(usize);

pub(crate) struct PerLane<T>([T; LANES]);

impl Lane {
    pub(crate) fn of(number: usize) -> Self {
        Self(number % LANES)
    }
}

impl<T> PerLane<T> {
    pub(crate) fn new(mut make: impl FnMut() -> T) -> Self {
        Self(std::array::from_fn(|_| make()))
    }

    #[expect(clippy::indexing_slicing, reason = "a lane is a remainder of the array's length")]
    pub(crate) fn get(&self, lane: Lane) -> &T {
        &self.0[lane.0]
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = &T> {
        self.0.iter()
    }
}

impl<T: Default> Default for PerLane<T> {
    fn default() -> Self {
        Self::new(T::default)
    }
}
