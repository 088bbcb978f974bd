/* Two-dimensional tables: Conway's Life on a torus, and an edit distance. */
#include "common.h"

enum { SIDE = 32, LENGTH = 120 };

static unsigned char world[2][SIDE][SIDE];

static int generation(unsigned char (*from)[SIDE], unsigned char (*to)[SIDE]) {
    int alive = 0;
    for (int row = 0; row < SIDE; row++)
        for (int column = 0; column < SIDE; column++) {
            int around = -from[row][column];
            for (int down = -1; down <= 1; down++)
                for (int across = -1; across <= 1; across++)
                    around += from[(row + down + SIDE) % SIDE][(column + across + SIDE) % SIDE];
            to[row][column] = around == 3 || (around == 2 && from[row][column]);
            alive += to[row][column];
        }
    return alive;
}

static int edit_distance(const char *a, int rows, const char *b, int columns) {
    static int cost[LENGTH + 1][LENGTH + 1];
    for (int i = 0; i <= rows; i++) cost[i][0] = i;
    for (int j = 0; j <= columns; j++) cost[0][j] = j;
    for (int i = 1; i <= rows; i++)
        for (int j = 1; j <= columns; j++) {
            cost[i][j] = cost[i - 1][j - 1] + (a[i - 1] != b[j - 1]);
            if (cost[i - 1][j] + 1 < cost[i][j]) cost[i][j] = cost[i - 1][j] + 1;
            if (cost[i][j - 1] + 1 < cost[i][j]) cost[i][j] = cost[i][j - 1] + 1;
        }
    return cost[rows][columns];
}

int main(int argc, char **argv) {
    long alive = 0, distance = 0;
    for (int round = repeats(argc, argv); round > 0; round--) {
        char a[LENGTH], b[LENGTH];
        for (int i = 0; i < SIDE * SIDE; i++) world[0][i / SIDE][i % SIDE] = next_random() % 3 == 0;
        for (int step = 0; step < 4; step++) alive += generation(world[step % 2], world[1 - step % 2]);
        for (int i = 0; i < LENGTH; i++) { a[i] = "ACGT"[next_random() % 4]; b[i] = "ACGT"[next_random() % 4]; }
        distance += edit_distance(a, LENGTH - next_random() % 8, b, LENGTH - round % 5);
    }
    printf("alive %ld, distance %ld\n", alive, distance);
    return 0;
}
