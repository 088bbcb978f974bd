/* A byte-stuffed link protocol: frames are sent over a noisy line and decoded by a state machine. */
#include "common.h"

enum { FLAG = 0x7E, ESCAPE = 0x7D, LONGEST = 64 };
enum State { HUNTING, LENGTH, PAYLOAD, CHECK };

typedef struct {
    enum State state;
    int escaped, wanted, received;
    uint8_t sum, payload[LONGEST];
    unsigned good, bad, aborted, digest;
} Receiver;

static void deliver(Receiver *r) {
    for (int i = 0; i < r->received; i++) r->digest = r->digest * 33 ^ r->payload[i];
    r->good++;
}

static void receive(Receiver *r, uint8_t byte) {
    if (byte == FLAG) {
        if (r->state == PAYLOAD || r->state == CHECK) r->aborted++;
        r->state = LENGTH;
        r->escaped = 0;
        return;
    }
    if (byte == ESCAPE) { r->escaped = 1; return; }
    if (r->escaped) { byte ^= 0x20; r->escaped = 0; }
    switch (r->state) {
    case HUNTING:
        break;
    case LENGTH:
        r->wanted = r->sum = byte;
        r->received = 0;
        r->state = byte >= 1 && byte <= LONGEST ? PAYLOAD : HUNTING;
        break;
    case PAYLOAD:
        r->payload[r->received++] = byte;
        r->sum += byte;
        if (r->received == r->wanted) r->state = CHECK;
        break;
    case CHECK:
        if (byte == r->sum) deliver(r); else r->bad++;
        r->state = HUNTING;
        break;
    }
}

static void transmit(Receiver *r, uint8_t byte) {
    if (byte == FLAG || byte == ESCAPE) { receive(r, ESCAPE); byte ^= 0x20; }
    uint32_t noise = next_random();
    receive(r, noise % 300 ? byte : byte ^ 1 << (noise >> 29));
}

int main(int argc, char **argv) {
    Receiver receiver = {HUNTING};
    for (int frame = 600 * repeats(argc, argv); frame > 0; frame--) {
        uint8_t length = 1 + next_random() % LONGEST, sum = length;
        receive(&receiver, FLAG);
        transmit(&receiver, length);
        for (int i = 0; i < length; i++) {
            uint8_t byte = next_random() >> 8;
            sum += byte;
            transmit(&receiver, byte);
        }
        transmit(&receiver, sum);
    }
    printf("good %u, bad %u, aborted %u, digest %u\n", receiver.good, receiver.bad, receiver.aborted, receiver.digest);
    return 0;
}
