import pickle

from solvers.notes import Note, Weight, merge_notes, of_weight, warning, weighted


def test_a_note_keeps_its_weight_on_the_way_to_a_worker_and_through_text():
    notes = (Note("Fine."), warning("Careful."))
    assert of_weight(Weight.WARNING, pickle.loads(pickle.dumps(notes))) == ("Careful.",)
    assert of_weight(Weight.WARNING, weighted(map(str, notes), ["Careful."])) == ("Careful.",)


def test_what_holds_for_one_plane_names_it():
    merged = merge_notes({"Red": (Note("All."), warning("One.")), "Blue": (Note("All."),)})
    assert merged == ("All.", "Red: One.")
    assert [note.weight for note in merged] == [Weight.DETAIL, Weight.WARNING]
