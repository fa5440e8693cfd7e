import pytest

from repliscan import DataError
from repliscan.side_files.ldsc_files import read_background

MATRICES = {
    "labelled": "\ta-1\tb\na-1\t1.5\t0.2\nb\t0.2\t1.1\n",
    "bare": "a-1,b\n1.5,0.2\n0.2,1.1\n",
    "from R, with a third": '"b" "c" "a.1"\n"b" 1.1 0 0.2\n"c" 0 1 0\n"a.1" 0.2 0 1.5\n',
    "from pandas": ",a-1,b\n0,1.5,0.2\n1,0.2,1.1\n",
    "one triangle": "study;A-1;B\nb;;1,1\na-1;1,5;0,2\n",
    "titled, with notes": "Intercepts\n\nb\ta-1\tstudy\tnote\n0.2\t1.5\ta-1\tx\n1.1\t0.2\tb\ty\n",
}


@pytest.mark.parametrize("kind", MATRICES)
def test_a_matrix_is_read_by_its_names(write, kind):
    matrix, _ = read_background(str(write(MATRICES[kind])), ["a-1", "b"])
    assert matrix.tolist() == [[1.5, 0.2], [0.2, 1.1]]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("1 0\n0 1\n", "does not name its studies"),
        ("x b\n1 0\n0 1\n", "names x, b, and not a"),
        ("a b\n1 0\n", "square matrix"),
        (",a,b\nx,1,0\ny,0,1\n", "square matrix"),
        (",a,b\na,1,0\na,1,0\nb,0,1\n", "square matrix"),
        (",a,b\na,1,0\nb,0,NA\n", "line 3: column b has 'NA'"),
    ],
)
def test_a_doubtful_matrix_is_refused(write, content, words):
    with pytest.raises(DataError, match=words):
        read_background(str(write(content)), ["a", "b"])
