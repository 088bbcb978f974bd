/* Dijkstra's algorithm with a binary heap, checked against Floyd and Warshall's. */
#include "common.h"

enum { NODES = 40, DEGREE = 5, FAR = 1 << 28 };

typedef struct Edge { int target, length; struct Edge *next; } Edge;
typedef struct { int node, distance; } Item;

static Edge edges[NODES * DEGREE], *leaving[NODES];
static Item heap[NODES * DEGREE + 1];
static int heap_size, between[NODES][NODES];

static void push(Item item) {
    int i = heap_size++;
    for (; i > 0 && heap[(i - 1) / 2].distance > item.distance; i = (i - 1) / 2) heap[i] = heap[(i - 1) / 2];
    heap[i] = item;
}

static Item pop(void) {
    Item least = heap[0], last = heap[--heap_size];
    int i = 0;
    for (int child; (child = 2 * i + 1) < heap_size; i = child) {
        if (child + 1 < heap_size && heap[child + 1].distance < heap[child].distance) child++;
        if (last.distance <= heap[child].distance) break;
        heap[i] = heap[child];
    }
    heap[i] = last;
    return least;
}

static void dijkstra(int source, int *distance) {
    for (int i = 0; i < NODES; i++) distance[i] = FAR;
    push((Item){source, distance[source] = 0});
    while (heap_size) {
        Item item = pop();
        if (item.distance > distance[item.node]) continue;
        for (Edge *e = leaving[item.node]; e; e = e->next)
            if (item.distance + e->length < distance[e->target]) {
                distance[e->target] = item.distance + e->length;
                push((Item){e->target, distance[e->target]});
            }
    }
}

static void floyd_warshall(void) {
    for (int i = 0; i < NODES; i++) {
        for (int j = 0; j < NODES; j++) between[i][j] = i == j ? 0 : FAR;
        for (Edge *e = leaving[i]; e; e = e->next)
            if (e->length < between[i][e->target]) between[i][e->target] = e->length;
    }
    for (int k = 0; k < NODES; k++)
        for (int i = 0; i < NODES; i++)
            for (int j = 0; j < NODES; j++)
                if (between[i][k] + between[k][j] < between[i][j]) between[i][j] = between[i][k] + between[k][j];
}

int main(int argc, char **argv) {
    long total = 0, disagreements = 0;
    for (int round = repeats(argc, argv); round > 0; round--) {
        memset(leaving, 0, sizeof leaving);
        for (int i = 0; i < NODES * DEGREE; i++) {
            edges[i].target = next_random() % NODES;
            edges[i].length = 1 + next_random() % 99;
            edges[i].next = leaving[i % NODES];
            leaving[i % NODES] = &edges[i];
        }
        floyd_warshall();
        for (int source = 0; source < NODES; source++) {
            int distance[NODES];
            dijkstra(source, distance);
            for (int i = 0; i < NODES; i++) {
                total += distance[i] < FAR ? distance[i] : 0;
                disagreements += distance[i] != between[source][i];
            }
        }
    }
    printf("total %ld, disagreements %ld\n", total, disagreements);
    return 0;
}
