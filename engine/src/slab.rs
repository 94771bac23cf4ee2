//! A table addressed by tokens that stop being valid when their value is removed.

use std::ops::{Index, IndexMut};

use crate::ids::{Slot, Token};

pub(crate) struct Slab<T> {
    /// An empty cell's token is the number of the next empty one.
    cells: Vec<(Token, Option<T>)>,
    /// The number of the first, or that of the cells if there is none.
    free: u32,
    len: u32,
    generation: u32,
}

/// A small number that no other valid token of the same table has.
pub(crate) fn slot_of(token: Token) -> Slot {
    Slot(token.0 as u32)
}

impl<T> Slab<T> {
    /// `generation` is where tokens start counting. A restarted node starts elsewhere, so that
    /// answers meant for its earlier life match nothing.
    pub(crate) fn new(generation: u32) -> Self {
        Self { cells: Vec::new(), free: 0, len: 0, generation }
    }

    pub(crate) fn len(&self) -> usize {
        self.len as usize
    }

    /// Where the next value goes.
    #[inline(always)]
    pub(crate) fn next_slot(&self) -> Slot {
        Slot(self.free)
    }

    /// Takes a maker, so that a large value is made where it stays.
    #[inline(always)]
    pub(crate) fn insert(&mut self, make: impl FnOnce(Token) -> T) -> (Token, &mut T) {
        if self.free as usize == self.cells.len() {
            self.grow();
        }
        self.skip_token();
        let token = Token(u64::from(self.generation) << 32 | u64::from(self.free));
        let cell = &mut self.cells[self.free as usize];
        self.free = std::mem::replace(&mut cell.0, token).0 as u32;
        self.len += 1;
        debug_assert!(cell.1.is_none());
        (token, cell.1.get_or_insert_with(|| make(token)))
    }

    #[inline(always)]
    pub(crate) fn skip_token(&mut self) {
        self.generation = self.generation.wrapping_add(1);
    }

    #[cold]
    fn grow(&mut self) {
        self.cells.push((Token(u64::from(self.free) + 1), None));
    }

    #[inline(always)]
    pub(crate) fn get(&self, token: Token) -> Option<&T> {
        self.cells.get(slot_of(token).index()).filter(|cell| cell.0 == token)?.1.as_ref()
    }

    #[inline(always)]
    pub(crate) fn get_mut(&mut self, token: Token) -> Option<&mut T> {
        self.cells.get_mut(slot_of(token).index()).filter(|cell| cell.0 == token)?.1.as_mut()
    }

    #[inline(always)]
    pub(crate) fn at(&self, slot: Slot) -> Option<&T> {
        self.cells.get(slot.index())?.1.as_ref()
    }

    #[inline(always)]
    pub(crate) fn at_mut(&mut self, slot: Slot) -> Option<&mut T> {
        self.cells.get_mut(slot.index())?.1.as_mut()
    }

    /// The token must be valid.
    #[inline(always)]
    pub(crate) fn remove(&mut self, token: Token) {
        let cell = &mut self.cells[slot_of(token).index()];
        debug_assert!(cell.0 == token && cell.1.is_some());
        cell.0 = Token(std::mem::replace(&mut self.free, slot_of(token).0).into());
        self.len -= 1;
        cell.1 = None;
    }

    pub(crate) fn values(&self) -> impl Iterator<Item = &T> {
        self.cells.iter().filter_map(|cell| cell.1.as_ref())
    }

    pub(crate) fn tokens_where(&self, wanted: impl Fn(&T) -> bool) -> Vec<Token> {
        self.cells.iter().filter(|cell| cell.1.as_ref().is_some_and(&wanted)).map(|cell| cell.0).collect()
    }
}

impl<T> Index<Token> for Slab<T> {
    type Output = T;

    #[inline(always)]
    fn index(&self, token: Token) -> &T {
        self.get(token).expect("the token is valid")
    }
}

impl<T> IndexMut<Token> for Slab<T> {
    #[inline(always)]
    fn index_mut(&mut self, token: Token) -> &mut T {
        self.get_mut(token).expect("the token is valid")
    }
}
