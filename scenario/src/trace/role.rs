//! What a column can say about a request.

use std::ops::{Index, IndexMut};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Role {
    Name,
    Time,
    /// The day, where the time is that of the day only.
    Date,
    Size,
    Client,
    /// The site that was asked.
    Host,
    Query,
    Method,
    Status,
    Operation,
    /// How many times the request was made.
    Count,
    /// How many blocks were read, from the one that the name gives.
    Blocks,
}

impl Role {
    pub(super) const ALL: [Self; 12] = [
        Self::Name,
        Self::Time,
        Self::Date,
        Self::Size,
        Self::Client,
        Self::Host,
        Self::Query,
        Self::Method,
        Self::Status,
        Self::Operation,
        Self::Count,
        Self::Blocks,
    ];

    /// The option that chooses its column.
    pub(super) fn key(self) -> &'static str {
        match self {
            Self::Name => "name",
            Self::Time => "time",
            Self::Date => "date",
            Self::Size => "size",
            Self::Client => "client",
            Self::Host => "host",
            Self::Query => "query",
            Self::Method => "method",
            Self::Status => "status",
            Self::Operation => "operation",
            Self::Count => "count",
            Self::Blocks => "blocks",
        }
    }

    pub(super) fn noun(self) -> &'static str {
        if self == Self::Blocks { "number of blocks" } else { self.key() }
    }

    /// Whether it changes which requests a row stands for.
    pub(super) fn decides_requests(self) -> bool {
        matches!(self, Self::Host | Self::Query | Self::Method | Self::Status | Self::Operation | Self::Count)
    }
}

#[derive(Clone, Debug, Default)]
pub(super) struct ByRole<T>([T; Role::ALL.len()]);

impl<T> Index<Role> for ByRole<T> {
    type Output = T;

    fn index(&self, role: Role) -> &T {
        &self.0[role as usize]
    }
}

impl<T> IndexMut<Role> for ByRole<T> {
    fn index_mut(&mut self, role: Role) -> &mut T {
        &mut self.0[role as usize]
    }
}
