/* Multiplies matrices, and solves a linear system by Gaussian elimination with pivoting. */
#include <math.h>
#include "common.h"

typedef struct { int rows, columns; double *cells; } Matrix;
#define AT(m, i, j) ((m)->cells[(i) * (m)->columns + (j)])

static Matrix random_matrix(int rows, int columns) {
    Matrix m = {rows, columns, malloc(sizeof(double) * rows * columns)};
    for (int i = 0; i < rows * columns; i++) m.cells[i] = (int)(next_random() % 200) / 10.0 - 10;
    return m;
}

static void multiply(Matrix *product, const Matrix *a, const Matrix *b) {
    for (int i = 0; i < a->rows; i++)
        for (int j = 0; j < b->columns; j++) {
            AT(product, i, j) = 0;
            for (int k = 0; k < a->columns; k++) AT(product, i, j) += AT(a, i, k) * AT(b, k, j);
        }
}

/* The last column holds the right-hand side. */
static void solve(Matrix *m, double *x) {
    int n = m->rows;
    for (int column = 0; column < n; column++) {
        int best = column;
        for (int i = column + 1; i < n; i++)
            if (fabs(AT(m, i, column)) > fabs(AT(m, best, column))) best = i;
        for (int j = 0; j <= n; j++) {
            double held = AT(m, column, j);
            AT(m, column, j) = AT(m, best, j);
            AT(m, best, j) = held;
        }
        for (int i = column + 1; i < n; i++) {
            double factor = AT(m, i, column) / AT(m, column, column);
            for (int j = column; j <= n; j++) AT(m, i, j) -= factor * AT(m, column, j);
        }
    }
    for (int i = n - 1; i >= 0; i--) {
        x[i] = AT(m, i, n);
        for (int j = i + 1; j < n; j++) x[i] -= AT(m, i, j) * x[j];
        x[i] /= AT(m, i, i);
    }
}

int main(int argc, char **argv) {
    int n = 40;
    double total = 0;
    for (int round = repeats(argc, argv); round > 0; round--) {
        double x[n];
        Matrix a = random_matrix(n, n), b = random_matrix(n, n + 1), system = random_matrix(n, n + 1);
        multiply(&system, &a, &b);
        solve(&system, x);
        for (int i = 0; i < n; i++) total += sqrt(fabs(x[i]));
        free(a.cells); free(b.cells); free(system.cells);
    }
    printf("%.6f\n", total);
    return 0;
}
