/* Writes random arithmetic, parses it by recursive descent into a tree, and evaluates that. */
#include <ctype.h>
#include "common.h"

typedef struct Node { char op; long value; struct Node *left, *right; } Node;
typedef struct { const char *at; Node pool[1024]; int used; } Parser;

static char *write_expression(char *out, int depth) {
    if (depth == 0 || next_random() % 8 == 0) {
        for (int digits = 1 + next_random() % 3; digits; digits--) *out++ = '1' + next_random() % 9;
        return out;
    }
    int bracketed = next_random() % 3 == 0;
    if (bracketed) *out++ = '(';
    out = write_expression(out, depth - 1);
    *out++ = ' ';
    *out++ = "+-*/%+-*"[next_random() % 8];
    out = write_expression(out, depth - 1);
    if (bracketed) *out++ = ')';
    return out;
}

static char peek(Parser *p) {
    while (isspace((unsigned char)*p->at)) p->at++;
    return *p->at;
}

static Node *make(Parser *p, char op, long value, Node *left, Node *right) {
    p->pool[p->used] = (Node){op, value, left, right};
    return &p->pool[p->used++];
}

static Node *sum(Parser *p);

static Node *factor(Parser *p) {
    if (peek(p) == '(') {
        p->at++;
        Node *inner = sum(p);
        p->at++;
        return inner;
    }
    long value = 0;
    while (*p->at >= '0' && *p->at <= '9') value = value * 10 + (*p->at++ - '0');
    return make(p, '#', value, NULL, NULL);
}

static Node *product(Parser *p) {
    Node *left = factor(p);
    for (char op; (op = peek(p)) == '*' || op == '/' || op == '%';) {
        p->at++;
        left = make(p, op, 0, left, factor(p));
    }
    return left;
}

static Node *sum(Parser *p) {
    Node *left = product(p);
    for (char op; (op = peek(p)) == '+' || op == '-';) {
        p->at++;
        left = make(p, op, 0, left, product(p));
    }
    return left;
}

static long evaluate(const Node *node) {
    if (node->op == '#') return node->value;
    long a = evaluate(node->left), b = evaluate(node->right);
    switch (node->op) {
    case '+': return a + b;
    case '-': return a - b;
    case '*': return a * b % 1000003;
    case '/': return b ? a / b : 0;
    default: return b ? a % b : 0;
    }
}

int main(int argc, char **argv) {
    static Parser parser;
    char text[4096];
    long total = 0;
    for (int n = 120 * repeats(argc, argv); n > 0; n--) {
        *write_expression(text, 7) = 0;
        parser.at = text;
        parser.used = 0;
        total += evaluate(sum(&parser));
    }
    printf("%ld\n", total);
    return 0;
}
