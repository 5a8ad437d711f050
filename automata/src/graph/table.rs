//! Rows of different lengths in one array.

/// For each index, a list of items.
#[derive(Debug)]
pub(crate) struct Table<T> {
    /// Row `i` is `items[offsets[i]..offsets[i + 1]]`.
    offsets: Vec<u32>,
    items: Vec<T>,
}

/// A table under construction. It counts in the first pass, and stores in the second.
pub(crate) struct Filling<T> {
    table: Table<T>,
    /// Some item, with which the array is filled before the second pass.
    filler: Option<T>,
}

impl<T: Copy> Filling<T> {
    #[inline]
    pub fn add(&mut self, row: usize, item: T) {
        let Table { offsets, items } = &mut self.table;
        if items.is_empty() {
            // Counts lie two places up, so that the cursors end as the offsets.
            offsets[row + 2] += 1;
            self.filler = Some(item);
        } else {
            items[offsets[row + 1] as usize] = item;
            offsets[row + 1] += 1;
        }
    }
}

impl<T: Copy> Table<T> {
    /// Groups items by their row, which is below `rows`. This is a counting sort: `fill` is called
    /// twice, and must add the same items both times.
    pub fn group(rows: usize, mut fill: impl FnMut(&mut Filling<T>)) -> Self {
        let (offsets, items) = (vec![0; rows + 2], Vec::new());
        let mut filling = Filling {
            table: Self { offsets, items },
            filler: None,
        };
        fill(&mut filling);
        if let Some(filler) = filling.filler {
            let Self { offsets, items } = &mut filling.table;
            for row in 1..offsets.len() {
                offsets[row] += offsets[row - 1];
            }
            *items = vec![filler; offsets[rows + 1] as usize];
            fill(&mut filling);
        }
        filling.table.offsets.pop();
        filling.table
    }

    pub fn is_empty(&self) -> bool {
        self.items.is_empty()
    }

    pub fn row_count(&self) -> usize {
        self.offsets.len() - 1
    }

    #[inline]
    pub fn row(&self, row: usize) -> &[T] {
        &self.items[self.offsets[row] as usize..self.offsets[row + 1] as usize]
    }
}
