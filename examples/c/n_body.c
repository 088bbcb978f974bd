/* Bodies under gravity, with vectors passed and returned by value. */
#include <math.h>
#include "common.h"

enum { BODIES = 12 };

typedef struct { double x, y, z; } Vector;
typedef struct { Vector position, velocity; double mass; } Body;

static Vector plus_scaled(Vector a, Vector b, double factor) {
    return (Vector){a.x + b.x * factor, a.y + b.y * factor, a.z + b.z * factor};
}

static double coordinate(void) { return (int)(next_random() % 2001) / 100.0 - 10; }

static void advance(Body *bodies, int count, double step) {
    for (int i = 0; i < count; i++)
        for (int j = i + 1; j < count; j++) {
            double dx = bodies[i].position.x - bodies[j].position.x;
            double dy = bodies[i].position.y - bodies[j].position.y;
            double dz = bodies[i].position.z - bodies[j].position.z;
            double squared = dx * dx + dy * dy + dz * dz + 0.5;
            double pull = step / (squared * sqrt(squared));
            bodies[i].velocity.x -= dx * bodies[j].mass * pull;
            bodies[i].velocity.y -= dy * bodies[j].mass * pull;
            bodies[i].velocity.z -= dz * bodies[j].mass * pull;
            bodies[j].velocity.x += dx * bodies[i].mass * pull;
            bodies[j].velocity.y += dy * bodies[i].mass * pull;
            bodies[j].velocity.z += dz * bodies[i].mass * pull;
        }
    for (int i = 0; i < count; i++) bodies[i].position = plus_scaled(bodies[i].position, bodies[i].velocity, step);
}

int main(int argc, char **argv) {
    Body bodies[BODIES] = {0};
    for (int i = 0; i < BODIES; i++) {
        bodies[i].position.x = coordinate();
        bodies[i].position.y = coordinate();
        bodies[i].position.z = coordinate();
        bodies[i].mass = 1 + i % 3;
    }
    for (int step = 150 * repeats(argc, argv); step > 0; step--) advance(bodies, BODIES, 0.01);
    printf("%.6f %.6f %.6f\n", bodies[0].position.x, bodies[0].position.y, bodies[0].position.z);
    return 0;
}
