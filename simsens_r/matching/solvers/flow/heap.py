"""The frontier of a shortest-path search: a binary heap of nodes, and the best way found to end the path."""

from simsens_r.matching.solvers.flow.network import FAR, Network, small_kernel

LATER = 1 << 31  # added to a rank, to lose every tie with ranks that lack it


@small_kernel
def push(net: Network, node: int, key: float, rank: int) -> None:
    """Put a node in the heap, or lower its key."""
    heap, keys, nodes = net.heap, net.heap_keys, net.nodes
    at = nodes[node].slot
    if at < 0:
        at = net.state[0].heap_size
        net.state[0].heap_size += 1
    entry = rank << 31 | node
    while at > 0:
        parent = (at - 1) >> 1
        if keys[parent] < key or (keys[parent] == key and heap[parent] < entry):
            break
        heap[at], keys[at] = heap[parent], keys[parent]
        nodes[heap[at] & (LATER - 1)].slot = at
        at = parent
    heap[at], keys[at] = entry, key
    nodes[node].slot = at


@small_kernel
def pop(net: Network) -> int:
    """Take out the node of least key."""
    heap, keys, nodes = net.heap, net.heap_keys, net.nodes
    top = heap[0] & (LATER - 1)
    size = net.state[0].heap_size - 1
    net.state[0].heap_size = size
    entry, key, at = heap[size], keys[size], 0
    while 2 * at + 1 < size:
        child = 2 * at + 1
        if keys[child + 1] < keys[child] or (
            keys[child + 1] == keys[child] and heap[child + 1] < heap[child]
        ):
            child += 1
        if key < keys[child] or (key == keys[child] and entry <= heap[child]):
            break
        heap[at], keys[at] = heap[child], keys[child]
        nodes[heap[at] & (LATER - 1)].slot = at
        at = child
    heap[at], keys[at] = entry, key
    nodes[entry & (LATER - 1)].slot = at
    nodes[top].slot = -1
    return top


@small_kernel
def offer_end(net: Network, node: int, length: float, rank: int) -> None:
    """Keep a way to end the path, if it is the best so far."""
    state = net.state[0]
    if length < state.best or (length == state.best and rank < state.end_rank):
        state.best, state.end, state.end_rank = length, node, rank


@small_kernel
def relax(net: Network, origin: int, partner: int, cost: float) -> None:
    """Extend the path from `origin` to `partner`, where it may end if the partner has room."""
    price, node, state = net.price[partner], net.nodes[partner], net.state[0]
    distance = net.nodes[origin].distance + max(cost - net.price[origin] - price, 0.0)
    if distance > state.best or distance > FAR / 4:
        return
    if node.reached == state.search and (distance >= node.distance or node.slot < 0):
        return
    node.reached, node.distance, node.back = state.search, distance, origin
    if node.degree < node.lower or (price < 0 and node.degree < node.upper):
        offer_end(net, partner, distance, node.rank)
    elif node.degree < node.upper:
        offer_end(net, partner, distance + price, node.rank + LATER)
    push(net, partner, distance, node.rank)
