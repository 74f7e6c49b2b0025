# Union-find. A set's root is its lowest element.


cdef inline int root_of(int* parent, int v) noexcept nogil:
    while parent[v] != v:
        parent[v] = parent[parent[v]]
        v = parent[v]
    return v


cdef inline bint unite(int* parent, int a, int b) noexcept nogil:
    """False if they were one set already."""
    a, b = root_of(parent, a), root_of(parent, b)
    parent[max(a, b)] = min(a, b)
    return a != b
