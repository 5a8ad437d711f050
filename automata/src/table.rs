//! Rows of different lengths in one array.

/// For each index, a list of items.
pub(crate) struct Table<T> {
    /// Row `i` is `items[offsets[i]..offsets[i + 1]]`.
    offsets: Vec<u32>,
    items: Vec<T>,
}

impl<T: Copy> Table<T> {
    /// Groups items by their row, which is below `rows`. This is a counting sort: `entries` is
    /// called more than once and must give the same each time.
    pub fn group<I: Iterator<Item = (usize, T)>>(rows: usize, entries: impl Fn() -> I) -> Self {
        // Counts lie two places up, so that the cursors end as the offsets.
        let mut offsets = vec![0u32; rows + 2];
        entries().for_each(|(row, _)| offsets[row + 2] += 1);
        for row in 1..offsets.len() {
            offsets[row] += offsets[row - 1];
        }
        let total = offsets[rows + 1] as usize;
        let mut items = match entries().next() {
            Some((_, filler)) => vec![filler; total],
            None => Vec::new(),
        };
        entries().for_each(|(row, item)| {
            items[offsets[row + 1] as usize] = item;
            offsets[row + 1] += 1;
        });
        offsets.pop();
        Self { offsets, items }
    }

    pub fn is_empty(&self) -> bool {
        self.items.is_empty()
    }

    #[inline]
    pub fn row(&self, row: usize) -> &[T] {
        &self.items[self.offsets[row] as usize..self.offsets[row + 1] as usize]
    }
}
