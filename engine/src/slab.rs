//! A table addressed by tokens that stop being valid when their value is removed.

use std::ops::{Index, IndexMut};

use crate::ids::{Slot, Token};
use crate::memory::prefetch;

/// Values are never moved or dropped, only filled in again.
pub(crate) struct Slab<T> {
    /// A free cell's token is the number of the next free one, so no token leads to it and matches.
    cells: Vec<(Token, T)>,
    /// The number of the first, or that of the cells if there is none.
    free: u32,
    len: u32,
    generation: u32,
}

/// A small number that no other valid token of the same table has.
#[inline(always)]
pub(crate) fn slot_of(token: Token) -> Slot {
    Slot(token.0 as u32)
}

impl<T: Default> Slab<T> {
    /// `generation` is where tokens start counting. A restarted node starts elsewhere, so that
    /// answers meant for its earlier life match nothing.
    pub(crate) fn new(generation: u32) -> Self {
        Self { cells: Vec::new(), free: 0, len: 0, generation }
    }

    #[inline(always)]
    pub(crate) fn len(&self) -> usize {
        self.len as usize
    }

    /// The value is as its last user left it, and the caller fills it in.
    #[inline(always)]
    pub(crate) fn insert(&mut self) -> (Token, &mut T) {
        while self.free as usize >= self.cells.len() {
            self.grow();
        }
        self.skip_token();
        let token = Token(u64::from(self.generation) << 32 | u64::from(self.free));
        let (held, value) = &mut self.cells[self.free as usize];
        self.free = slot_of(std::mem::replace(held, token)).0;
        self.len += 1;
        (token, value)
    }

    #[inline(always)]
    pub(crate) fn skip_token(&mut self) {
        self.generation = self.generation.wrapping_add(1);
    }

    #[cold]
    fn grow(&mut self) {
        // Most tables stay very small.
        self.cells.reserve_exact(if self.cells.len() == self.cells.capacity() {
            self.cells.len().max(1)
        } else {
            0
        });
        self.cells.push((Token(u64::from(self.free) + 1), T::default()));
    }

    #[inline(always)]
    pub(crate) fn get(&self, token: Token) -> Option<&T> {
        self.at(slot_of(token)).filter(|(held, _)| *held == token).map(|(_, value)| value)
    }

    #[inline(always)]
    pub(crate) fn get_mut(&mut self, token: Token) -> Option<&mut T> {
        self.cells.get_mut(slot_of(token).index()).filter(|cell| cell.0 == token).map(|(_, value)| value)
    }

    #[inline(always)]
    pub(crate) fn at(&self, slot: Slot) -> Option<&(Token, T)> {
        self.cells.get(slot.index())
    }

    #[inline(always)]
    pub(crate) fn prefetch(&self, slot: Slot) {
        self.at(slot).inspect(|&cell| prefetch(cell));
    }

    /// Where the next insertion goes.
    #[inline(always)]
    pub(crate) fn prefetch_vacancy(&self) {
        self.prefetch(Slot(self.free));
    }

    /// The token must be valid. The value can be read until the next insertion.
    #[inline(always)]
    pub(crate) fn remove(&mut self, token: Token) -> &mut T {
        let (held, value) = &mut self.cells[slot_of(token).index()];
        debug_assert_eq!(*held, token);
        *held = Token(std::mem::replace(&mut self.free, slot_of(token).0).into());
        self.len -= 1;
        value
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = (Token, &T)> {
        let cells = (0..).map(Slot).zip(&self.cells);
        cells.filter(|(slot, (token, _))| slot_of(*token) == *slot).map(|(_, (token, value))| (*token, value))
    }

    pub(crate) fn tokens_where(&self, wanted: impl Fn(&T) -> bool) -> Vec<Token> {
        self.iter().filter(|(_, value)| wanted(value)).map(|(token, _)| token).collect()
    }
}

/// For tokens that are known to be valid.
impl<T> Index<Token> for Slab<T> {
    type Output = T;

    #[inline(always)]
    fn index(&self, token: Token) -> &T {
        let (held, value) = &self.cells[slot_of(token).index()];
        debug_assert_eq!(*held, token);
        value
    }
}

impl<T> IndexMut<Token> for Slab<T> {
    #[inline(always)]
    fn index_mut(&mut self, token: Token) -> &mut T {
        let (held, value) = &mut self.cells[slot_of(token).index()];
        debug_assert_eq!(*held, token);
        value
    }
}
